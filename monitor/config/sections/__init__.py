"""The sections of the configuration outside `types` and `sources`, one file each."""
