"""Files on disk: the cache, automata, certificates and tables."""
