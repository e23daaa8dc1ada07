"""What a plant with planned stops pays under the stop plan, and under three habits.

    python -m benchmarks.stops

Every asset is inspected each week, and obeys its decisions between the stops. At a stop:

- `alone`: only the work that is advised anyway is done, at the stop's price.
- `likely` and `advised`: all that would not last until the next stop are replaced too, the most
  urgent first, while there are hours. The first goes by the median life, the second by `replace_in`.
- `plan`: the stop's list is done. Advised work waits if the plan has put it in a coming stop.

`promised` is the saving that the lists stated on their days, to be held against `alone` less `plan`.
`dropped` is the share of the next stop's jobs that leave its list from one week to the next.
"""

import time
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np

from monitor import Event, Reading
from monitor.config.sections.site import Site
from monitor.config.sections.stops import Stop
from monitor.evaluation.simulator.population import Population
from monitor.fleet.asset_type import AssetType
from monitor.fleet.engine import Engine
from monitor.fleet.register import Assets
from monitor.work.cost_forecast import Latest
from monitor.work.stops.plan import plan

START, WEEK = datetime(2030, 1, 7, tzinfo=UTC), 7.0
HABITS = ("alone", "likely", "advised")
COSTS = {"replacement": 4000, "failure_extra": 12000, "replacement_in_stop": 2500}
COSTS |= {"replacement_hours": 6}
PUMP = {
    "assets": ["*"],
    "unit": "d",
    "baseline": 0,
    "threshold": 40,
    "inspect_every": WEEK,
    "model": {"kind": "wiener", "rate": 0.11, "rate_sd": 0.02, "sigma": 0.2, "noise": 0.2},
    "costs": COSTS,
}
HAZARD = {"unannounced": 1e-4, "level": 40, "rate": 0.01, "doubling": 4}
PM = {"pm": 600, "pm_in_stop": 300, "pm_hours": 2}
# The changes to the type, the weeks between stops, and a stop's hours for each asset.
PLANTS = {
    "quarterly stops": ({}, 13, None),
    "a small crew": ({}, 13, 1.0),
    "two stops a year": ({}, 26, None),
    "a small discount": ({"costs": COSTS | {"replacement_in_stop": 3600}}, 13, None),
    "a large discount": ({"costs": COSTS | {"replacement_in_stop": 1000}}, 13, None),
    "the look-ahead rule": ({"policy": {"rule": "look-ahead"}}, 13, None),
    "failures by chance": ({"threshold": None, "hazard": HAZARD}, 13, None),
    "PMs": (
        {"costs": COSTS | PM, "maintenance": {"effect": "ard1", "rho": 0.5, "max": 2}},
        13,
        1.5,
    ),
}


class Plant:
    """Its assets start at all ages, and its first year is not counted."""

    def __init__(self, changes, weeks_apart, hours_each, count, seed):
        self.kind = AssetType(**PUMP | changes)
        self.apart, self.hours = weeks_apart, hours_each and hours_each * count
        self.units = Population(self.kind, count, np.random.default_rng(seed))
        self.engine, self.states, self.decisions = Engine({"pump": self.kind}), {}, {}
        self.rows, self.week, self.choices = np.arange(count), 0, {}
        self.paid, self.tally = np.zeros(count), Counter()
        ages = np.linspace(0, 250, count)
        self.units.run(self.rows, ages, stop_at_failure=False)
        self._tell(self.rows, -ages, "replacement")

    def run(self, policy, weeks, uncounted=52):
        """What each asset has cost in a year."""
        for self.week in range(uncounted + weeks):
            if self.week == uncounted:
                self.paid, self.tally = 0 * self.paid, Counter()
            self._tell(self.rows, 0 * self.rows)
            kept = self.stop_plan() if policy == "plan" else {}
            if self.week % self.apart == 0:
                self._stop(kept.pop(str(self.week), []) + self._habit(policy))
            self._week({int(asset) for jobs in kept.values() for asset, _ in jobs})
        return self.paid / (weeks * WEEK / 365.25)

    def stops(self, count=4):
        first = -(-self.week // self.apart) * self.apart
        weeks = range(first, first + count * self.apart, self.apart)
        return [
            Stop(name=str(n), start=START + timedelta(weeks=n), hours=self.hours) for n in weeks
        ]

    def stop_plan(self):
        assets = [Latest(self.decisions[name], state) for name, state in self.states.items()]
        now, before = START + timedelta(weeks=self.week), self.choices
        made = plan(self.stops(), Assets({"pump": self.kind}), assets, [], before, now, Site())
        self.choices = made.choices
        first = made.stops[0]
        if first.name == str(self.week):
            self.tally["promised"] += first.saving
        self.tally["listed"] += len(first.jobs)
        self.tally["dropped"] += sum(
            job is not None and job[0] == first.name and made.choices.get(asset) != job
            for asset, job in before.items()
        )
        return {s.name: [(job.asset, job.work) for job in s.jobs] for s in made.stops}

    def _habit(self, policy):
        if policy == "plan":
            return []
        jobs = []
        for decision in sorted(self.decisions.values(), key=lambda d: d.rul.p50):
            left = {"likely": decision.rul.p50, "advised": decision.replace_in}.get(policy)
            if decision.replace_due or (left is not None and left < self.apart * WEEK):
                jobs.append((decision.asset, "replace"))
            elif decision.action == "maintain":
                jobs.append((decision.asset, "maintain"))
        return jobs

    def _stop(self, jobs):
        left, costs, done = self.hours or np.inf, self.kind.costs, {"replace": [], "maintain": []}
        for asset, work in jobs:
            hours = costs.pm_hours if work == "maintain" else costs.replacement_hours
            if hours <= left:
                left -= hours
                done[work].append(int(asset))
        replaced, maintained = (np.array(rows, int) for rows in done.values())
        self._replace(replaced, 0 * replaced, costs.renewal_in_stop)
        self._maintain(maintained, in_stop=True)

    def _week(self, waiting):
        units, costs = self.units, self.kind.costs
        free = [row for row in self.rows if row not in waiting]
        advised = [row for row in free if self.decisions[str(row)].action == "maintain"]
        self._maintain(np.array(advised, int), in_stop=False)
        span, began = np.full(len(self.rows), WEEK), units.age.copy()
        for row in free:
            if self.decisions[str(row)].replace_due:
                span[row] = min(self.decisions[str(row)].replace_in, WEEK - 1e-3)
        units.run(self.rows, span, steps=2)
        failed = np.isfinite(units.failed_at)
        self.paid += costs.breakdown * failed
        ended = np.flatnonzero(failed | (span < WEEK))
        days = np.clip(np.minimum(units.age, units.failed_at) - began, 0, WEEK - 1e-3)[ended]
        self._replace(ended, days, costs.renewal)
        units.run(ended, WEEK - days, steps=2)

    def _replace(self, rows, days, price):
        self.paid[rows] += price
        self.units.renew(rows)
        self._tell(rows, days, "replacement")

    def _maintain(self, rows, in_stop):
        self.paid[rows] += [self.kind.costs.next_pm(n, in_stop) for n in self.units.pms[rows]]
        self.units.maintain(rows)
        self._tell(rows, 0 * rows, "pm")

    def _tell(self, rows, days, event=None):
        now, messages = START + timedelta(weeks=self.week), []
        for row, day, value in zip(rows, days.tolist(), self.units.read(rows)[0], strict=True):
            common = {"asset": str(row), "time": now + timedelta(day)}
            messages.append(
                Event(event=event, **common) if event else Reading(value=value, **common)
            )
        self.decisions |= {d.asset: d for d in self.engine.process(messages, self.states)}


def costs(count=500, weeks=208):
    print(f"Cost for each asset and year, with its standard error: {count} assets, {weeks} weeks")
    columns = (*HABITS, "plan", "promised", "dropped")
    print(f"{'':22}" + "".join(f"{column:>13}" for column in columns))
    for name, changes in PLANTS.items():
        cells = []
        for policy in (*HABITS, "plan"):
            plant = Plant(*changes, count, seed=0)
            yearly = plant.run(policy, weeks)
            cells.append(f"{yearly.mean():,.0f} ± {yearly.std() / count**0.5:.0f}")
        promised = plant.tally["promised"] * yearly.sum() / plant.paid.sum() / count
        cells += [f"{promised:,.0f}", f"{plant.tally['dropped'] / plant.tally['listed']:.1%}"]
        print(f"{name:22}" + "".join(f"{cell:>13}" for cell in cells), flush=True)


def speed(count=1000):
    print(f"A plan of {count:,} assets and 4 stops, in CPU time")
    for name in ("quarterly stops", "a small crew", "PMs"):
        plant = Plant(*PLANTS[name], count, 0)
        plant.run("alone", 1, uncounted=30)
        plant.week += 1
        began = time.process_time()
        plant._tell(plant.rows, 0 * plant.rows)
        deciding = time.process_time() - began
        plant.stop_plan()
        planning = time.process_time() - began - deciding
        print(f"{name:22}{planning:6.2f} s, {planning / deciding:.0f} times a decision for each")


if __name__ == "__main__":
    speed()
    costs()
