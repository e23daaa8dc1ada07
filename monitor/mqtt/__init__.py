"""The link to the broker, what its topics mean, and the embedded broker."""
