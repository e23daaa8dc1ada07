"""The demo's equipment, and a crew that does what the decisions say."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.random import Generator

from monitor import api
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.messages import Event, Reading
from monitor.planning.machines.population import population_of

HERE = Path(__file__).parent
_SIMULATED = {"pump": 5, "filter": 3, "battery": 3, "rail": 3, "compressor": 3}
_ONE = np.array([0])

Visit = list[Reading | Event]


class Equipment:
    def __init__(self, name: str, asset_type: AssetType, random: Generator) -> None:
        self.name, self.every = name, asset_type.inspect_every or 1.0
        self.unit = population_of(asset_type, 1, random)
        self.origin = 0.0

    @property
    def meter(self) -> float:
        return round(self.origin + float(self.unit.age[0]), 1)

    def next_visit(self, advice: Decision | None) -> Visit:
        if advice is None:
            return [self._reading()]
        if advice.action == "maintain":
            self.unit.maintain(_ONE)
            return [Event(asset=self.name, event="pm", clock=self.meter), self._reading()]
        wait = advice.next_inspection_in or self.every
        if advice.action != "failed":
            self.unit.run(
                _ONE,
                np.array([min(wait if advice.replace_in is None else advice.replace_in, wait)]),
            )
        if advice.action == "none":
            broken = np.isfinite(self.unit.failed_at[0])
            return [
                Event(asset=self.name, event="failure", clock=self.meter)
                if broken
                else self._reading()
            ]
        self.origin = self.meter
        self.unit.renew(_ONE)
        return [Event(asset=self.name, event="replacement", clock=self.meter), self._reading()]

    def _reading(self) -> Reading:
        [read] = self.unit.inspect(_ONE, lambda value: round(value, 4))
        return Reading(asset=self.name, clock=self.meter, **read)


class Plant:
    def __init__(self, types: Mapping[str, AssetType]) -> None:
        random = np.random.default_rng(7)
        self.machines = [
            Equipment(f"{name}-{number}", types[name], random)
            for name, count in _SIMULATED.items()
            for number in range(1, count + 1)
        ]
        self.recorded: dict[str, list[Reading | Event]] = {}
        for reading in api.read(HERE / "gyro.csv"):
            self.recorded.setdefault(reading.asset, []).append(reading)

    def visits(
        self, latest: Mapping[str, Decision], head_start: int | None = None
    ) -> Iterator[Visit]:
        """One round. In round `head_start` of the start, only some take part, so that ages differ."""
        for readings in self.recorded.values():
            if readings and (head_start is None or head_start < 4):
                yield [readings.pop(0)]
        for place, machine in enumerate(self.machines):
            if head_start is None or head_start <= 4 + 5 * place % 19:
                yield machine.next_visit(latest.get(machine.name))
