"""Puts the messages of one file, or of several, into one history."""
