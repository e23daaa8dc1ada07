"""The daemon's side of uploads: they are read in a process of their own, and taken in part by part."""
