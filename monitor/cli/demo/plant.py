"""The demo's equipment, with a past in which a crew did what the decisions said."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator

from monitor import api
from monitor.config.settings import Config
from monitor.evaluation.machines.population import population_of
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.engine import Fleet
from monitor.fleet.messages import Event, Reading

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
_BACKLOG = timedelta(days=10)
# The gyros are run on a bench once a week, and each has had so many readings.
_GYRO_READINGS = {"gyro-1": 9, "gyro-2": 2, "gyro-3": 7, "gyro-4": 2, "gyro-5": 2}
# A reading of one was typed with its point slipped, and the other's gauge has broken.
_MISTYPED, _QUIET, _QUIET_FOR = "pump-4", "filter-3", timedelta(days=20)
_ONE = np.array([0])

Message = Reading | Event


class Equipment:
    def __init__(
        self, name: str, asset_type: AssetType, pace: float, time: datetime, random: Generator
    ) -> None:
        self.name, self.pace, self.time = name, pace, time
        self.every, self.has_meter = asset_type.inspect_every or 1.0, asset_type.clock == "usage"
        self.unit = population_of(asset_type, 1, random)
        self.meter = 0.0

    def next_visit(self, advice: Decision | None, end: datetime) -> list[Message]:
        """Empty once its past has reached `end`."""
        if advice is None:
            return self._work("replacement", "Installed")
        if advice.action != "none" and self.time > end - _BACKLOG:
            return []
        if advice.action == "maintain":
            return self._work("pm")
        wait = advice.next_inspection_in or self.every
        wait = min(wait, wait if advice.replace_in is None else advice.replace_in)
        then = self.time + timedelta(wait / self.pace)
        if then > end:
            return []
        self.run_until(then)
        if np.isfinite(self.unit.failed_at[0]) and advice.action != "failed":
            return [self._event("failure")]
        return [self.reading()] if advice.action == "none" else self._work("replacement")

    def run_until(self, time: datetime) -> None:
        span = (time - self.time) / timedelta(1) * self.pace
        self.time, self.meter = time, self.meter + span
        if span > 0:
            self.unit.run(_ONE, np.array([span]))

    def undergo(self, event: str) -> None:
        (self.unit.maintain if event == "pm" else self.unit.renew)(_ONE)

    def reading(self) -> Reading:
        [read] = self.unit.inspect(_ONE, lambda value: round(value, 2))
        return Reading(asset=self.name, time=self.time, clock=self._clock(), **read)

    def _work(self, event: str, note: str | None = None) -> list[Message]:
        self.undergo(event)
        return [self._event(event, note), self.reading()]

    def _event(self, event: str, note: str | None = None) -> Event:
        return Event(asset=self.name, event=event, time=self.time, clock=self._clock(), note=note)  # type: ignore[arg-type]

    def _clock(self) -> float | None:
        return round(self.meter, 1) if self.has_meter else None


class Plant:
    def __init__(self, config: Config) -> None:
        self._config, self._began = config, datetime.now(UTC)
        random = np.random.default_rng(5)
        self._machines = [
            Equipment(
                f"{name}-{number}",
                config.types[name],
                pace,
                self._began - timedelta(random.uniform(*_DAYS_OF_PAST)),
                random,
            )
            for name, (count, pace) in _SIMULATED.items()
            for number in range(1, count + 1)
        ]

    def past(self) -> list[list[Message]]:
        """Each asset's messages until today."""
        fleet, advice = Fleet(self._config), dict[str, Decision]()
        told: dict[str, list[Message]] = {machine.name: [] for machine in self._machines}
        while visits := [
            message
            for machine in self._machines
            for message in machine.next_visit(advice.get(machine.name), self._end_of(machine))
        ]:
            advice |= {decision.asset: decision for decision in fleet.process(visits)}
            for message in visits:
                told[message.asset].append(message)
        last = told[_MISTYPED][-1]
        if isinstance(last, Reading) and last.value:
            told[_MISTYPED][-1] = replace(last, value=round(10 * last.value, 1))
        return [*told.values(), *self._gyros()]

    def next_reading(self, latest: Mapping[str, Decision]) -> list[Message]:
        """Today's round goes to whatever was read longest ago. It leaves the cases to the user."""
        machines = [m for m in self._machines if m.name in latest and _is_read(latest[m.name])]
        if not machines:
            return []
        worked_on = [m for m in machines if latest[m.name].trigger != "reading"]
        machine = min(worked_on or machines, key=lambda machine: machine.time)
        machine.run_until(datetime.now(UTC))
        if worked_on:
            machine.undergo(latest[machine.name].trigger)
        return [machine.reading()]

    def _end_of(self, machine: Equipment) -> datetime:
        return self._began - _QUIET_FOR * (machine.name == _QUIET)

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
