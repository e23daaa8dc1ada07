"""Learns to foretell failures from several signals that have no threshold."""
