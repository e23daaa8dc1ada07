"""Which column of a table holds what, and which of its rows count."""
