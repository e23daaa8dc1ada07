"""The settings, their file, their errors and their schemas."""
