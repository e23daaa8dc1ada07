"""Fits a type again beside the daemon, and puts the accepted model in force."""
