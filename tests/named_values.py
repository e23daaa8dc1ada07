"""A type with two ways to fail and one condition, as changes to the tests' pump."""

import monitor

# At 2000 rpm the vibration reads 5 higher than at the usual 1500.
MACHINE = {
    "baseline": None,
    "threshold": None,
    "conditions": ["speed"],
    "running": {"low": [1000], "usual": [1500], "high": [2000]},
    "signals": {
        "heat": {"baseline": 50, "threshold": 150, "level_unit": "°C"},
        "vibration": {
            "baseline": 0,
            "threshold": 40,
            "level_unit": "mm/s",
            "correction": {"offset": [10]},
        },
    },
}


def with_signals(*names):
    more = {name: {"baseline": 0, "threshold": 1000} for name in names}
    return MACHINE | {"signals": MACHINE["signals"] | more}


def values(clock, asset="a", time=None, id=None, **named):
    return monitor.Reading(asset=asset, clock=clock, time=time, id=id, values=named)
