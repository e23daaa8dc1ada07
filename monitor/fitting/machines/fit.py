"""TEMPORARY: use `fit_lives` or `fit_history`."""

from collections.abc import Sequence
from typing import Any

from monitor.fitting.fit import fit_lives
from monitor.fitting.machines.records import names_in
from monitor.fitting.options import FitOptions
from monitor.fitting.past.lives import clock_and_lives
from monitor.fitting.result import Fit
from monitor.fleet.messages import Event, Reading


def fit_machine(
    messages: list[Reading | Event],
    given: dict[str, Any],
    options: FitOptions,
    conditions: Sequence[str] = (),
    usage: bool | None = None,
    partly: bool = False,
) -> Fit:
    signals = [name for name in names_in(messages) if name not in conditions]
    clock, lives, _ = clock_and_lives(messages, given.get("unit"), usage, signals, conditions)
    return fit_lives(lives, given | clock, options, partly=partly)
