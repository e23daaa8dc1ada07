"""The year ahead: what will be spent, what stores must hold, and which machines eat the money."""
