"""Who sends when: the medium, the rules of access, and each loop's station."""
