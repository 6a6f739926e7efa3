"""A comparison as an HTML page, and the parts that the dashboard shares with it."""
