"""A case is one piece of advised work on one asset, from the advice to the reported work."""
