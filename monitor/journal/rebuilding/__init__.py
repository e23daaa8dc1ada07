"""Going through a changed past again."""
