"""The demo's equipment, with a past in which a crew did what the decisions said."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator

from monitor import api
from monitor.config.settings import Config
from monitor.evaluation.simulator.loop import ClosedLoop
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.messages import Event, EventName, Reading
from monitor.wear.base import Array

HERE = Path(__file__).parent
# How many there are of a type, and how far its clock runs in a day.
_SIMULATED = {
    "pump": (16, 1.0),
    "filter": (4, 1.0),
    "battery": (3, 2.0),
    "rail": (3, 14.0),
    "compressor": (3, 20.0),
}
_DAYS_OF_PAST = (400, 760)
# The crew has not got to the work that was advised in these last days.
_DAYS_OF_BACKLOG = 10
# The gyros are run on a bench once a week, and each has had so many readings.
_GYRO_READINGS = {"gyro-1": 9, "gyro-2": 2, "gyro-3": 7, "gyro-4": 2, "gyro-5": 2}
# A reading of one was typed with its point slipped, and the other's gauge has broken.
_MISTYPED, _QUIET, _DAYS_QUIET = "pump-4", "filter-3", 20
# The past of each of these ends just as it gets that advice, so the demo always opens on such cases.
_AWAITING = {"pump-8": "replace", "pump-10": "maintain", "filter-2": "maintain"}
_SEED = 5

Message = Reading | Event


class Equipment(ClosedLoop):
    """The assets of one type. Each runs through life after life, until `today`."""

    rounded = staticmethod(lambda value: round(value, 2))

    def __init__(
        self, name: str, asset_type: AssetType, today: datetime, random: Generator
    ) -> None:
        count, self._pace = _SIMULATED[name]
        super().__init__(asset_type, count, int(random.integers(2**32)), self._log)
        self.names = [f"{name}-{number}" for number in range(1, count + 1)]
        self.messages: list[list[Message]] = [[] for _ in self.names]
        # The meter when the present life began.
        self._meter = np.zeros(count)
        self._awaited = np.array([_AWAITING.get(name, "") for name in self.names])
        days = np.where(
            self._awaited != "", _DAYS_OF_PAST[1], random.uniform(*_DAYS_OF_PAST, count)
        )
        self._installed = [today - timedelta(past) for past in days]
        self.until = (days - _DAYS_QUIET * (np.array(self.names) == _QUIET)) * self._pace
        self._log(
            [Event(asset=str(row), event="replacement", note="Installed") for row in range(count)]
        )
        rows = np.arange(count)
        while rows.size:
            bill = self.run(rows)
            left_failed = bill.failed & self._is_recent(rows)
            self.report(rows[bill.failed & ~left_failed], "replacement")
            self._renew(rows := rows[bill.renewed & ~left_failed])
        for row in np.flatnonzero(self._awaited).tolist():
            later = timedelta((days[row] - 1) - (self._meter + self.units.age)[row] / self._pace)
            self._installed[row] += later
            self.messages[row] = [
                replace(m, time=m.time and m.time + later) for m in self.messages[row]
            ]

    def obey(self, rows: Array, decisions: list[Decision]) -> None:
        """The crew has not got to the latest advice, so such an asset stays as it is."""
        super().obey(rows, decisions)
        actions = np.array([decision.action for decision in decisions])
        left = rows[
            (self._is_recent(rows) & (actions != "none")) | (actions == self._awaited[rows])
        ]
        self.until[left] = self.units.age[left]
        self.replace_at[left], self.needs_pm[left] = np.inf, False

    def report(self, rows: Array, event: EventName) -> None:
        """The crew takes a reading after each PM."""
        super().report(rows, event)
        if event == "pm":
            self.inspect(rows)

    def reading_now(self, latest: Decision) -> Message:
        """Of an asset that has run until now, and has had any work that the user has reported."""
        row = self.names.index(latest.asset)
        rows, days = np.array([row]), (datetime.now(UTC) - self._installed[row]) / timedelta(1)
        self.units.run(rows, np.maximum(days * self._pace - self._meter - self.units.age, 0)[rows])
        if latest.trigger != "reading":
            (self.units.maintain if latest.trigger == "pm" else self._renew)(rows)
        [read] = self.units.inspect(rows, self.rounded)
        self._log([Reading(asset=str(row), clock=float(self.units.age[row]), **read)])
        return self.messages[row].pop()

    def _is_recent(self, rows: Array) -> Array:
        return np.asarray(self.until - self.units.age < _DAYS_OF_BACKLOG * self._pace)[rows]

    def _renew(self, rows: Array) -> None:
        self._meter[rows] += self.units.age[rows]
        self.until[rows] -= self.units.age[rows]
        self.units.renew(rows)

    def _log(self, messages: list[Message]) -> None:
        for message in messages:
            row = int(message.asset)
            meter = float(self._meter[row]) + (message.clock or 0.0)
            time = self._installed[row] + timedelta(meter / self._pace)
            clock = round(meter, 1) if self.asset_type.clock == "usage" else None
            self.messages[row].append(
                replace(message, asset=self.names[row], time=time, clock=clock)
            )


class Plant:
    """All the demo's assets."""

    def __init__(self, config: Config) -> None:
        self._began, random = datetime.now(UTC), np.random.default_rng(_SEED)
        self._types = [Equipment(n, config.types[n], self._began, random) for n in _SIMULATED]
        self._equipment = {asset: own for own in self._types for asset in own.names}

    def past(self) -> list[list[Message]]:
        """Each asset's messages until today."""
        told = {past[0].asset: past.copy() for own in self._types for past in own.messages}
        last = told[_MISTYPED][-1]
        if isinstance(last, Reading) and last.value:
            told[_MISTYPED][-1] = replace(last, value=round(10 * last.value, 1))
        return [*told.values(), *self._gyros()]

    def next_reading(self, latest: Mapping[str, Decision]) -> list[Message]:
        """Today's round goes to whatever was read longest ago. It leaves the cases to the user."""
        waiting = [d for d in latest.values() if d.asset in self._equipment and _is_read(d)]
        waiting.sort(key=lambda decision: (decision.trigger == "reading", decision.time))
        return [self._equipment[first.asset].reading_now(first) for first in waiting[:1]]

    def _gyros(self) -> Iterator[list[Message]]:
        recorded = api.read(HERE / "gyro.csv")
        for name, count in _GYRO_READINGS.items():
            own = [reading for reading in recorded if reading.asset == name][:count]
            first = self._began - timedelta(days=2, weeks=count - 1)
            yield [replace(r, time=first + timedelta(weeks=n)) for n, r in enumerate(own)]


def _is_read(decision: Decision) -> bool:
    if decision.trigger in ("pm", "replacement"):
        return True
    return (
        decision.action == "none" and decision.asset != _QUIET and "suspect" not in decision.flags
    )
