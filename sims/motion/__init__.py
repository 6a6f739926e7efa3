"""How one plant moves between two changes of its input."""
