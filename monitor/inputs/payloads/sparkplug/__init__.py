"""Sparkplug B: its payloads, and what must be remembered from one to the next."""
