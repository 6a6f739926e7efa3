"""The scenario editor: its fields, the edits that they make, and the mistakes beside them."""
