"""The pure engine: readings and events in, decisions out. No I/O and no wall clock."""
