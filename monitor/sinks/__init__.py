"""Where results are sent: one file for each destination."""
