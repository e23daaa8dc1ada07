"""A plant's history as lives, and what it says before any model is fitted."""
