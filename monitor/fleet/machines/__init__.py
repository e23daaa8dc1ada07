"""The engine for a type with `signals`: each is followed alone, and one decision covers them all."""
