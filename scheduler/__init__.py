"""Automata and a slot length in; a verdict, a certificate and a policy out."""
