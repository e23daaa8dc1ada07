"""One file for each subject, with its pages and its JSON."""
