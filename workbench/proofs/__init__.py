"""The kinds of proof that a loop can get, behind one protocol, and what each covers."""
