"""Pure functions that judge one row."""
