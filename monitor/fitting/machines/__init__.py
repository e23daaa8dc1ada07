"""From the history of several signals and conditions to a type."""
