"""What the engine answers. The attributes are the JSON keys."""

from datetime import datetime
from typing import Literal

import msgspec
from msgspec import Struct

Trigger = Literal["reading", "pm", "replacement", "failure"]
Action = Literal["failed", "maintain", "replace", "none"]
Health = Literal["unknown", "good", "watch", "alert", "danger"]
# What a reason rests on, beside the decision's own figures.
Figures = dict[str, float | str | None]


class Rul(Struct, gc=False):
    """Quantiles of the remaining useful life of the asset as it stands."""

    p05: float | None
    p50: float | None
    p95: float | None


class CostRates(Struct, gc=False):
    """The lowest cost per unit of time of this life, with a PM now and without."""

    with_pm: float | None
    without_pm: float | None


class Rate(Struct, gc=False):
    """The filtered wear rate."""

    mean: float | None
    sd: float | None


class SignalLevel(Struct, gc=False):
    """A signal's latest reading, and its level once filtered and corrected for the conditions."""

    value: float | None
    level: float | None
    threshold: float | None


class IfTrue(Struct, gc=False):
    """What would follow if a doubted reading toward failure were borne out."""

    action: Action
    replace_in: float | None
    rul: Rul
    risk: float | None


class Change(Struct, gc=False):
    """The signal that the `health` rests on: its latest reading, the one before, and its usual level.

    `finding` is `rise`, `all_points`, `level` or `jump` or, after work, `helped` or `still_high`.
    `limit` is the `alert` or `danger` that it is at or near, and `since` is when that began.
    """

    finding: str
    signal: str | None
    value: float
    before: float | None
    usual: float | None
    limit: float | None
    level_unit: str | None
    since: datetime | None


class Thickness(Struct, gc=False):
    """An inspector's figures for the location with the least life left. The rates are of loss."""

    location: str | None
    long_term_rate: float
    short_term_rate: float
    remaining_life: float | None


class NamedFault(Struct, gc=False):
    """What the waveforms of a measuring `point` show to be wrong, how sure that is, and why."""

    fault: str
    confidence: Literal["possible", "likely", "clear"]
    evidence: str
    point: str


class Decision(Struct, gc=False):
    """What to do about one asset. Durations and rates are in `unit`.

    >>> fleet = monitor.Fleet(monitor.load_config("monitor.toml"))
    >>> [decision] = fleet.process([monitor.Reading(asset="pump-1", value=4, clock=4)])
    >>> decision.rul.p05 < decision.rul.p50 < decision.rul.p95
    True
    """

    schema: int
    id: str
    asset: str
    type: str
    trigger: Trigger
    time: datetime | None
    clock: float
    age: float
    unit: str
    level: float | None
    action: Action
    replace_due: bool
    replace_in: float | None
    next_inspection_in: float | None
    next_inspection_at: datetime | None
    rul: Rul
    risk: float | None
    cost_rate: CostRates
    rate: Rate
    flags: list[str]
    reason: str
    wear_rate: float | None = None
    saving: float | None = None
    cause: str | None = None
    signals: dict[str, SignalLevel] = {}
    replace_at: datetime | None = None
    if_true: IfTrue | None = None
    reason_code: str | None = None
    reason_figures: Figures | None = None
    health: Health | None = None
    change: Change | None = None
    thickness: Thickness | None = None
    diagnosis: NamedFault | None = None

    def to_json(self) -> str:
        """The decision as the daemon publishes it.

        >>> fleet = monitor.Fleet(monitor.load_config("monitor.toml"))
        >>> fleet.process([monitor.Reading(asset="pump-1", value=4, clock=4)])[0].to_json()[:29]
        '{"schema":1,"id":"pump-1/1/1"'
        """
        return msgspec.json.encode(self).decode()
