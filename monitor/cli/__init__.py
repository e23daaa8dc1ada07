"""One thin file for each command, and the demo."""
