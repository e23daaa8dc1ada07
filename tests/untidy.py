"""The plants of `plants.py` as a round reads them: with wild readings, standstills and missed visits.

Under every rule the crew measures again before it replaces, and that call-out has a price.
"""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

import monitor
from monitor.config.file import validated
from tests import plants
from tests.plants import Habit, Plant
from tests.support import START

WILD, STILL, MISSED, UNRECORDED = 0.03, 0.04, 0.08, 0.3
# A call-out, as a share of a replacement.
CALL_OUT = 0.03
_COSTS = {"inspection": 10, "replacement": 2500, "failure_extra": 15000}

PLANTS = {name: plants.PLANTS[name] for name in ("battery", "catalyst", "wall", "seal", "coupling")}
# The adaptive model's priors were chosen without these three.
PLANTS |= {
    # Flank wear in mm. It runs in quickly, holds steady, and then breaks down.
    "cutter": Plant(
        {"level": (0.03, 0.2), "pace": (0.0008, 0.25)},
        lambda u, age: u.pace * (1 + 6 * np.exp(-age / 20) + (u.level / 0.38) ** 6),
        threshold=0.6,
        error=0.008,
        grain=2,
        every=7,
        habit=Habit(alarm=0.35),
        costs=_COSTS,
    ),
    # Chain stretch in per cent. It comes in a few large steps.
    "chain": Plant(
        {"level": (0.2, 0.2), "pace": (0.004, 0.3)},
        lambda u, age: u.pace,
        threshold=3,
        error=0.03,
        grain=35,
        every=14,
        habit=Habit(alarm=2),
        costs=_COSTS,
    ),
    # Oxide in micrometres. It shields the metal, so it grows ever more slowly.
    "scale": Plant(
        {"level": (20, 0.1), "pace": (25, 0.3)},
        lambda u, age: u.pace / u.level,
        threshold=200,
        error=3,
        every=21,
        habit=Habit(alarm=160),
        costs=_COSTS,
    ),
}


def misread(plant, values, random):
    """What the round writes down of these true readings. NaN is a missed visit."""
    new, luck = plant.traits["level"][0], random.random(len(values))
    wild = values + (plant.threshold - new) * random.uniform(0.3, 1.2, len(values))
    still = STILL * (plant.sign > 0 and new > 0.1 * plant.threshold)
    return np.select(
        [luck < WILD, luck < WILD + MISSED, luck < WILD + MISSED + still],
        [wild, np.nan, 0.02 * new],
        values,
    )


class Crew:
    """A rule for `plants.operate`. `judge(lives, age, values)` says whom to call out for, and in
    how many days to replace."""

    def __init__(self, plant, judge):
        self.plant, self.judge, self.random = plant, judge, np.random.default_rng(0)
        self.calls = self.vain = 0

    def __call__(self, visit):
        plant, random = self.plant, self.random
        called, _ = self.judge(visit.lives, visit.age, misread(plant, visit.values, random))
        again = visit.values[called]
        again = random.normal(again, np.hypot(plant.error, plant.relative_error * again))
        wait = np.full(len(called), np.inf)
        _, wait[called] = self.judge(visit.lives[called], visit.age + 0.05, again)
        self.calls += called.sum()
        self.vain += np.isinf(wait[called]).sum()
        return np.zeros(len(called), bool), wait

    def bill(self, lives, seed=1000):
        """The cost rate, the share of failures, and the vain call-outs for each machine and year."""
        record = plants.operate(self.plant, self, lives, seed)
        days, calls = record.length.sum(), CALL_OUT * self.plant.costs["replacement"] * self.calls
        return record.cost_rate + calls / days, record.failed.mean(), 365 * self.vain / days


def by_alarm(plant, level):
    def judge(lives, age, values):
        past = plant.sign * values >= plant.sign * level
        return past, np.where(past, 0.0, np.inf)

    return Crew(plant, judge)


def unfitted(plant):
    direction = "up" if plant.sign > 0 else "down"
    return {"assets": "*", "threshold": plant.threshold, "direction": direction, "unit": "d"}


def by_monitor(plant, table):
    table = table | {"inspect_every": plant.every, "costs": plant.costs}
    table["policy"] = {"rule": "look-ahead"}
    fleet = monitor.Fleet(validated({"types": {"plant": table}}, Path("plant.toml")))

    def judge(lives, age, values):
        time, read = START + timedelta(age), np.flatnonzero(np.isfinite(values))
        if age == 0:
            fleet.process(
                monitor.Event(asset=str(n), time=time, event="replacement") for n in lives
            )
        called, wait = np.zeros(len(lives), bool), np.full(len(lives), np.inf)
        readings = [
            monitor.Reading(asset=str(lives[r]), time=time, value=values[r].item()) for r in read
        ]
        for row, decision in zip(read, fleet.process(readings), strict=True):
            if decision.action in ("replace", "failed"):
                wait[row] = decision.replace_in
            called[row] = wait[row] < np.inf or decision.next_inspection_in <= 1
        return called, wait

    return Crew(plant, judge)


def history(plant, machines, years, seed=0):
    """Each machine is met in mid-life, and some replacements were never written down."""
    random, messages = np.random.default_rng(seed), []
    met = START + timedelta(365 * 2)
    for message in plants.history(replace(plant, machines=machines, years=years + 2), seed):
        if message.time < met:
            continue
        if isinstance(message, monitor.Reading):
            [value] = misread(plant, np.array([message.value]), random).tolist()
            if np.isfinite(value):
                messages.append(
                    monitor.Reading(asset=message.asset, time=message.time, value=value)
                )
        elif message.event == "failure" or random.random() > UNRECORDED:
            messages.append(message)
    return messages
