"""Keeps the track record up to date, in the gaps between decisions."""
