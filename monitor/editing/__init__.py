"""Changing the stored settings: their forms, a review of what a change would do, and the export."""
