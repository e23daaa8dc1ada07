"""What to do, and when to look again."""
