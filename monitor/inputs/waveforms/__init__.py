"""Bytes to records of vibration: `files` for files and native payloads, `mapping` for other shapes."""
