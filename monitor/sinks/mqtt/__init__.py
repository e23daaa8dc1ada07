"""Decisions, statuses, cases and reports, to the broker."""
