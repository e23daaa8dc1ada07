"""Reads uploaded files into a preview, and into the parts that the daemon takes in."""
