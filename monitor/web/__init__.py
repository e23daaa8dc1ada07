"""The pages and the HTTP API. They read the store, and hand messages to the daemon."""
