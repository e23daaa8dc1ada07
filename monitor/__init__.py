"""From a sensor reading to a costed maintenance decision.

>>> fleet = monitor.Fleet(monitor.load_config("monitor.toml"))
>>> [decision] = fleet.process([monitor.Reading(asset="pump-1", value=4.1, clock=4)])
>>> decision.rul.p05 < 36 < decision.rul.p95
True
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.api import fit, read
    from monitor.errors import InputError, OutOfOrder
    from monitor.fleet.decision import Decision
    from monitor.fleet.engine import Fleet
    from monitor.fleet.messages import Event, Reading
    from monitor.store.configuration import load_config
    from monitor.vibration.analysis import analyse

__all__ = [
    "Decision",
    "Event",
    "Fleet",
    "InputError",
    "OutOfOrder",
    "Reading",
    "analyse",
    "fit",
    "load_config",
    "read",
]

_HOMES = (
    "errors",
    "fleet.messages",
    "fleet.decision",
    "fleet.engine",
    "store.configuration",
    "api",
)


def __getattr__(name: str) -> object:
    """Imports on first use, so that the command can set numpy up before it is loaded."""
    homes = ("vibration.analysis",) if name == "analyse" else _HOMES
    for home in homes if name in __all__ else ():
        if found := getattr(import_module(f"monitor.{home}"), name, None):
            globals()[name] = found
            return found
    raise AttributeError(f"module 'monitor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
