"""Who may use the pages: people, their roles, their passwords, and the limit on guessing those."""
