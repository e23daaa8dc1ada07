"""Simulated plants that replace with care, and whose wear follows none of monitor's models.

    plant = PLANTS["seal"]
    rule = obeying(plant, monitor.fit(history(plant), plant.threshold, unit="d"))
    operate(plant, rule, 500).cost_rate / operate(plant, plant.habit, 500).cost_rate

Time is in days. One seed gives the same units under every rule, so rules are compared in pairs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import monitor
from monitor.config.file import validated
from tests.support import START

_STEPS = 4
_MOST_VISITS = 400


@dataclass(frozen=True)
class Habit:
    """Replace at an alarm level or at an age. The first `pms` alarms get a PM instead."""

    alarm: float | None = None
    age: float = np.inf
    pms: int = 0

    def __call__(self, visit):
        alarmed = np.zeros(len(visit.values), bool)
        if self.alarm is not None:
            alarmed = visit.sign * visit.values >= visit.sign * self.alarm
        maintain = alarmed & (visit.pms < self.pms)
        return maintain, np.where(alarmed & ~maintain, 0.0, self.age - visit.age)


@dataclass(frozen=True)
class Plant:
    """A unit has a `level`, a `pace` that PMs may change, and whatever else `traits` names.

    `traits` gives each one's median and the standard deviation of its logarithm.
    `speed(units, age)` is the mean wear in a day, which comes in jumps about `grain` days apart.
    `hazard(level)` is the rate of the failures that the threshold does not cause.
    """

    traits: dict[str, tuple[float, float]]
    speed: Callable
    threshold: float | None
    every: float
    habit: Habit
    costs: dict[str, float]
    sign: int = 1
    grain: float = 5.0
    error: float = 0.0
    relative_error: float = 0.0
    hazard: Callable = np.zeros_like
    maintain: Callable | None = None
    machines: int = 30
    years: float = 6.0


def _clean(units, random):
    """Leaves 20 to 45 % of the fouling, and a surface that fouls a quarter faster."""
    left = random.uniform(0.2, 0.45, len(units.level))
    return units.new + left * (units.level - units.new), 1.25 * units.pace


PLANTS = {
    # Capacity in percent. It fades slowly, then ever faster from an age of the cell's own.
    "battery": Plant(
        {"level": (100, 0.008), "pace": (0.009, 0.2), "knee": (700, 0.22), "bend": (28, 0.3)},
        lambda u, age: u.pace * (1 + np.maximum(age - u.knee, 0) / u.bend),
        threshold=75,
        sign=-1,
        error=0.5,
        every=21,
        habit=Habit(alarm=86, age=900),
        costs={"inspection": 5, "replacement": 1500, "failure_extra": 6000},
    ),
    # Activity in percent. It falls five times as fast below a level of the bed's own.
    "catalyst": Plant(
        {"level": (95, 0.015), "pace": (0.04, 0.3), "knee": (72, 0.06)},
        lambda u, age: u.pace * (1 + 4 / (1 + np.exp(np.minimum(u.level - u.knee, 50)))),
        threshold=50,
        sign=-1,
        error=0.9,
        every=14,
        habit=Habit(alarm=66),
        costs={"inspection": 15, "replacement": 8000, "failure_extra": 24000},
    ),
    # Thickness in mm. At some time the process changes, and the pace with it, up or down.
    "wall": Plant(
        {"level": (12, 0.02), "pace": (0.004, 0.25), "change": (550, 0.45), "then": (1.8, 0.55)},
        lambda u, age: u.pace * np.where(age > u.change, u.then, 1),
        threshold=6,
        sign=-1,
        error=0.12,
        every=45,
        habit=Habit(alarm=7.5, age=1100),
        costs={"inspection": 40, "replacement": 5000, "failure_extra": 75000},
        years=10,
    ),
    # Leakage in ml/h. It creeps for long, and after an onset it feeds on itself.
    "seal": Plant(
        {"level": (4, 0.25), "pace": (0.013, 0.3), "onset": (420, 0.5)},
        lambda u, age: 0.0008 + (age > u.onset) * u.pace * u.level,
        threshold=60,
        relative_error=0.13,
        grain=2,
        every=10,
        habit=Habit(alarm=20),
        costs={"inspection": 4, "replacement": 900, "failure_extra": 7000},
        years=5,
    ),
    # Backlash in mm. It grows as a power of itself, and the plant never sees it large.
    "coupling": Plant(
        {"level": (0.3, 0.15), "pace": (0.0033, 0.22)},
        lambda u, age: u.pace * u.level**1.25,
        threshold=3,
        error=0.025,
        relative_error=0.02,
        every=20,
        habit=Habit(alarm=2, age=420),
        costs={"inspection": 8, "replacement": 1200, "failure_extra": 9000},
        years=5,
    ),
    # Oil pressure in bar. No level is fatal, but the lower it is, the likelier a seizure.
    "engine": Plant(
        {"level": (5.5, 0.03), "pace": (0.003, 0.35)},
        lambda u, age: u.pace,
        threshold=None,
        hazard=lambda level: 1 / 12000 + np.exp((2.6 - level) / 0.3) / 250,
        sign=-1,
        error=0.09,
        grain=10,
        every=30,
        habit=Habit(alarm=3, age=750),
        costs={"inspection": 12, "replacement": 4000, "failure_extra": 16000},
        machines=40,
    ),
    # Clearance in mm. It opens steadily, and debris wrecks some impellers at any level.
    "impeller": Plant(
        {"level": (0.4, 0.08), "pace": (0.0021, 0.3)},
        lambda u, age: u.pace * (0.7 + age / 1200),
        threshold=2,
        hazard=lambda level: np.full_like(level, 1 / 4000),
        error=0.04,
        grain=8,
        every=28,
        habit=Habit(alarm=1.5, age=640),
        costs={"inspection": 20, "replacement": 3000, "failure_extra": 9000},
    ),
    # Pressure drop in bar. Fouling attracts more, and each cleaning roughens the surface.
    "membrane": Plant(
        {"level": (1, 0.04), "pace": (0.008, 0.22)},
        lambda u, age: u.pace * np.sqrt(u.level),
        threshold=3.5,
        maintain=_clean,
        error=0.05,
        grain=2,
        every=10,
        habit=Habit(alarm=2.7, pms=3),
        costs={"inspection": 6, "pm": 450, "replacement": 3000, "failure_extra": 12000},
        machines=20,
        years=4,
    ),
}


@dataclass
class Visit:
    """What a rule sees of the `lives` that still run. It answers with two arrays:
    whether to do a PM now, and in how many days to replace."""

    lives: np.ndarray
    age: float
    values: np.ndarray
    pms: np.ndarray
    sign: int


@dataclass
class Record:
    """A row for each life. `values` and `pms` have a column for each visit; NaN is past the end."""

    plant: Plant
    length: np.ndarray
    failed: np.ndarray
    values: np.ndarray
    pms: np.ndarray

    @property
    def cost_rate(self):
        costs, inspections = self.plant.costs, np.isfinite(self.values[:, 1:]).sum()
        spent = costs["inspection"] * inspections + costs.get("pm", 0) * self.pms.sum()
        spent += (
            costs["replacement"] * len(self.length) + costs["failure_extra"] * self.failed.sum()
        )
        return spent / self.length.sum()


def operate(plant, rule, lives, seed=1000):
    """Runs new units under a rule. Ended ones are drawn for too, to keep the others' luck the same."""
    random = np.random.default_rng(seed)
    units = SimpleNamespace(
        **{name: random.lognormal(np.log(m), sd, lives) for name, (m, sd) in plant.traits.items()}
    )
    units.new, units.luck = units.level, random.exponential(size=lives)
    length, failed, running = np.zeros(lives), np.zeros(lives, bool), np.ones(lives, bool)
    values, pms, done = [], [], np.zeros(lives, int)
    for age in count(0.0, plant.every):
        error = np.hypot(plant.error, plant.relative_error * units.level)
        values.append(np.where(running, random.normal(units.level, error), np.nan))
        visit = Visit(np.flatnonzero(running), age, values[-1][running], done[running], plant.sign)
        maintain, wait = np.zeros(lives, bool), np.zeros(lives)
        maintain[running], wait[running] = rule(visit)
        pms.append(maintain)
        done += maintain
        if plant.maintain:
            after = plant.maintain(units, random)
            units.level, units.pace = np.where(maintain, after, (units.level, units.pace))
        breaks_in = _wear(plant, units, age, running, random)
        wait = np.maximum(wait, 0) * (len(values) < _MOST_VISITS)
        ends = running & (np.minimum(wait, breaks_in) <= plant.every)
        length[ends], failed[ends] = (
            age + np.minimum(wait, breaks_in)[ends],
            (breaks_in < wait)[ends],
        )
        running &= ~ends
        if not running.any():
            return Record(plant, length, failed, np.transpose(values), np.transpose(pms))


def _wear(plant, units, age, running, random):
    """Moves the units on to the next visit. Returns the days until each fails, if it does by then."""
    breaks_in, step = np.full(len(running), np.inf), plant.every / _STEPS
    for start in step * np.arange(_STEPS):
        sound = running & np.isinf(breaks_in)
        days = random.gamma(step / plant.grain, plant.grain, len(running))
        wear = plant.speed(units, age + start + step / 2) * days
        units.level = units.level + plant.sign * wear * sound
        units.luck = units.luck - step * plant.hazard(units.level)
        broken = units.luck < 0
        if plant.threshold is not None:
            broken |= plant.sign * units.level >= plant.sign * plant.threshold
        breaks_in[sound & broken] = start + step / 2
    return breaks_in


def history(plant, seed=0):
    """The messages of the plant's years under its habit. Each machine's last life is unfinished."""
    record, messages = operate(plant, plant.habit, 40 * plant.machines, seed), []
    lives, end = iter(range(len(record.length))), START + timedelta(365 * plant.years)
    for machine in range(plant.machines):
        born, asset = START, f"machine-{machine + 1}"
        while born < end:
            life = next(lives)
            messages.append(monitor.Event(asset=asset, time=born, event="replacement"))
            for visit in np.flatnonzero(np.isfinite(record.values[life])):
                time, value = born + timedelta(int(visit) * plant.every), record.values[life, visit]
                messages.append(
                    monitor.Reading(asset=asset, time=time, value=float(f"{value:.4g}"))
                )
                if record.pms[life, visit]:
                    messages.append(monitor.Event(asset=asset, time=time, event="pm"))
            born += timedelta(record.length[life])
            if record.failed[life]:
                messages.append(monitor.Event(asset=asset, time=born, event="failure"))
            born += timedelta(hours=1)
    return [message for message in messages if message.time < end]


def obeying(plant, fitted, rule="look-ahead"):
    """The rule that does what a fitted type advises, at the plant's costs. It serves one run."""
    table = fitted.type | {"costs": plant.costs, "policy": {"rule": rule}}
    fleet = monitor.Fleet(validated({"types": {"plant": table}}, Path("plant.toml")))

    def advise(visit):
        assets, time = [f"new-{life}" for life in visit.lives], START + timedelta(visit.age)
        if visit.age == 0:
            fleet.process([monitor.Event(asset=a, time=time, event="replacement") for a in assets])
        decisions = fleet.process(
            [
                monitor.Reading(asset=asset, time=time, value=value)
                for asset, value in zip(assets, visit.values.tolist(), strict=True)
            ]
        )
        maintain = np.array([decision.action == "maintain" for decision in decisions])
        places = np.flatnonzero(maintain)
        after = fleet.process(
            [monitor.Event(asset=assets[p], time=time, event="pm") for p in places]
        )
        for place, decision in zip(places, after, strict=True):
            decisions[place] = decision
        return maintain, [
            (d.replace_in or 0.0) if d.action in ("replace", "failed") else np.inf
            for d in decisions
        ]

    return advise
