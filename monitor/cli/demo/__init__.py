"""The whole product on an embedded broker, with example assets."""
