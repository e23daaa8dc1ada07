"""Bytes to messages: payloads, tables, numbers and times."""
