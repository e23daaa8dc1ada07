"""From a sensor reading to a costed maintenance decision."""

from monitor.api import read
from monitor.errors import InputError, OutOfOrder
from monitor.fleet.decision import Decision
from monitor.fleet.engine import Fleet
from monitor.fleet.messages import Event, Reading
from monitor.service.config_file import load_config

__all__ = [
    "Decision",
    "Event",
    "Fleet",
    "InputError",
    "OutOfOrder",
    "Reading",
    "load_config",
    "read",
]
