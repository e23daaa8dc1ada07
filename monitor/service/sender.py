"""Moved to `monitor.mqtt.sender`."""

from monitor.mqtt.sender import send

__all__ = ["send"]
