"""Works out a file's layout, and asks where it can be read in two ways."""
