"""The remaining life as a distribution, and the numerics of first passage."""
