"""Runs a model over past lives, scores its forecasts, and widens them as needed."""
