"""Reads a file as its layout says."""
