"""Tells people, through Apprise. It is imported only when a receiver is configured."""
