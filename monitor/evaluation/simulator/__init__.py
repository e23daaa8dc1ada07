"""Simulated units of a type, and the one loop that runs them under a rule."""
