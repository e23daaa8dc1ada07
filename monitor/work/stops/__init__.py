"""Which work goes into which planned stop."""
