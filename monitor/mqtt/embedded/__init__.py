"""A broker for trials, so that the first run needs nothing else installed.

It is our own, since each that pip can install either dies of some valid topics or loses its queues.
"""

from monitor.mqtt.embedded.server import EmbeddedBroker, free_port

__all__ = ["EmbeddedBroker", "free_port"]
