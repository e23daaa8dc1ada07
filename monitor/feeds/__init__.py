"""Readings that the daemon fetches by itself: from a watched folder, or from InfluxDB."""
