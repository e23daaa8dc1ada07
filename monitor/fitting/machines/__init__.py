"""TEMPORARY: use `monitor.fitting.fit`."""
