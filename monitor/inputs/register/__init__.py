"""The plant's register as people keep it: `columns` finds its table, and `rows` reads it."""
