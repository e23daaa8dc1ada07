"""A plant of tests/plants.py that runs on through the years, obeys monitor, and refits as it goes."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import numpy as np

import monitor
from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.fleet.engine import Engine
from monitor.refitting.challenge import Challenge
from monitor.refitting.learnt import type_with
from monitor.refitting.trigger import Tally, reason_to_refit
from tests.plants import _wear
from tests.support import START


def only_a_threshold(plant):
    direction = "up" if plant.sign > 0 else "down"
    keys = {"assets": "*", "threshold": plant.threshold, "direction": direction, "unit": "d"}
    return AssetType.model_validate(keys | {"costs": plant.costs, "refit": {"rule": "auto"}})


def faster(plant, times):
    return replace(plant, speed=lambda units, age: times * plant.speed(units, age))


class Works:
    """All the machines are read in one round. One that is replaced starts again at the next.

    `refits` holds the type in use before each refit, and after it.
    """

    def __init__(self, plant, machines, seed):
        self.plant, self.random = plant, np.random.default_rng(seed)
        self.written = only_a_threshold(plant)
        self.names = np.array([f"machine-{number + 1}" for number in range(machines)])
        self.units = SimpleNamespace(
            **{name: np.zeros(machines) for name in (*plant.traits, "new", "luck")}
        )
        self.age, self.day, self.messages, self.refits = np.zeros(machines), 0.0, [], []
        self.ended, self.misfits, self.tally = 0, 0, Tally()
        self.obey(self.written)
        self._renew(np.ones(machines, bool), self.age)

    def obey(self, asset_type):
        self.in_use, self.engine = asset_type, Engine({"plant": asset_type})
        self.states = self.engine.follow(self.messages, {})[1]

    def run(self, lives):
        """Until that many more have ended."""
        until = self.ended + lives
        while self.ended < until:
            self._round()
            now = Tally(len(self.names), self.ended, 0, self.misfits)
            if reason_to_refit(now, self.tally):
                self.tally = now
                self._refit()
        return self

    def _refit(self):
        before = self.in_use
        with suppress(InputError):
            challenger = Challenge(self.written, before, self.messages).run()
            if challenger.comparison.is_clear:
                self.obey(type_with(self.written, challenger.learnt))
        self.refits.append((before, self.in_use))

    def _tell(self, kind, which, days, **columns):
        rows, days = np.flatnonzero(which), np.broadcast_to(days, which.shape)
        told = [
            kind(
                asset=str(self.names[row]),
                time=START + timedelta(self.day + days[row]),
                **{key: np.broadcast_to(x, which.shape)[row].item() for key, x in columns.items()},
            )
            for row in rows
        ]
        self.messages += told
        return dict(zip(rows, self.engine.process(told, self.states), strict=True))

    def _renew(self, which, days):
        units, count = self.units, which.sum()
        for name, (median, sd) in self.plant.traits.items():
            getattr(units, name)[which] = self.random.lognormal(np.log(median), sd, count)
        units.new[which], units.luck[which] = (
            units.level[which],
            self.random.exponential(size=count),
        )
        self.age[which] = 0.0
        self._tell(monitor.Event, which, days, event="replacement")

    def _round(self):
        plant, units, every = self.plant, self.units, np.ones(len(self.names), bool)
        error = np.hypot(plant.error, plant.relative_error * units.level)
        advice = self._tell(monitor.Reading, every, 0, value=self.random.normal(units.level, error))
        self.misfits = sum("misfit" in decision.flags for decision in advice.values())
        maintain = np.array([decision.action == "maintain" for decision in advice.values()])
        if maintain.any():
            after = plant.maintain(units, self.random)
            units.level, units.pace = np.where(maintain, after, (units.level, units.pace))
            advice |= self._tell(monitor.Event, maintain, 0, event="pm")
        wait = np.array(
            [d.replace_in or 0.0 if d.action in ("replace", "failed") else np.inf
             for d in advice.values()]
        )  # fmt: skip
        breaks_in = _wear(plant, units, self.age, every, self.random)
        self._tell(monitor.Event, breaks_in < wait, breaks_in, event="failure")
        ends = np.minimum(wait, breaks_in) <= plant.every
        self.age += plant.every
        self.ended += int(ends.sum())
        self._renew(ends, np.minimum(wait, breaks_in))
        self.day += plant.every
