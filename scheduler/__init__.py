"""Scheduling of a shared channel: from automata to a verdict, a certificate and a policy."""
