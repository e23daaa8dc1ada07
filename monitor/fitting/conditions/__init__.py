"""Learns what the operating conditions do to the readings, and to the wear."""
