"""TEMPORARY: use `monitor.evaluation.simulator`."""
