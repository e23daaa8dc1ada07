"""The daemon: its loop, the step that a batch takes, and its timers."""
