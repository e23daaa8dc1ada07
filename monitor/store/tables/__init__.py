"""How single tables are written and read."""
