"""Holds the budget against simulated plants: its ranges, its orders, its marks and its speed.

python -m benchmarks.budget [cover] [spares] [marks] [speed] [--plants N] [--routes FOLDER ...]

A route's folder has route.csv, orders.csv and site.toml.
"""

import argparse
import json
import logging
import subprocess
import time
import tracemalloc
from bisect import bisect_right
from datetime import timedelta
from functools import partial

import numpy as np
from msgspec.structs import replace

import monitor
from benchmarks.register import cpu, prices
from benchmarks.timing import report
from monitor.evaluation.simulation import dated, simulate
from monitor.evaluation.simulator.loop import ClosedLoop
from monitor.evaluation.simulator.population import Population
from monitor.fleet.asset import AssetState
from monitor.fleet.engine import Engine
from monitor.fleet.register import Row
from monitor.work.budget import lives
from monitor.work.budget.bad_actors import costly_machines
from monitor.work.budget.budget import make_budget
from monitor.work.budget.machines import Plant
from monitor.work.budget.past import Past
from monitor.work.budget.result import Span
from monitor.work.budget.stock import Stock
from monitor.work.cost_forecast import Latest
from tests.budgets import NOW, UNLIMITED, configured, random_history, read

ROUTE_FLAGS = ["--signal-column=Point", "--value-column=Overall (mm/s)"]
ROUTE_FLAGS += [f"--event-map={code}" for code in ("BRG=replacement", "EM=failure", "ALIGN=pm")]


def wearing(life, spread, every, stakes=5):
    model = {"kind": "wiener", "rate": 100 / life, "rate_sd": spread * 100 / life}
    model |= {"sigma": 10 / life**0.5, "noise": 1.0}
    costs = {"inspection": 10, "replacement": 2000, "failure_extra": 2000 * stakes}
    keys = {"assets": ["*"], "unit": "d", "baseline": 0, "threshold": 100, "inspect_every": every}
    return keys | {"model": model, "costs": costs, "part": "x"}


class World(ClosedLoop):
    """Machines that wear as the `true` type does, and obey the decisions of the `believed` one."""

    def __init__(self, true, believed, machines, each, seed):
        super().__init__(believed, machines * each, seed)
        self.units = Population(true, machines * each, np.random.default_rng(seed))
        self.told = [[] for _ in range(machines * each)]
        self.bill, self.each = self.run(), each
        self.ends = self.bill.length.reshape(machines, each).cumsum(axis=1)
        # The machines were not all new on the same day.
        phase = np.random.default_rng(seed).uniform(0, 1, (machines, 1))
        self.ends -= phase * self.bill.length.mean()

    def obey(self, rows, decisions):
        super().obey(rows, decisions)
        for row, decision in zip(rows.tolist(), decisions, strict=True):
            self.told[row].append(decision)

    def latest(self, day):
        """Each machine's last decision by that day, which is dated as NOW."""
        found = []
        for machine, ends in enumerate(self.ends):
            number = bisect_right(ends, day)
            row = machine * self.each + number
            age = day - (ends[number] - self.bill.length[row])
            made = [decision for decision in self.told[row] if decision.age <= age][-1]
            when = NOW - timedelta(age - made.age)
            state = AssetState(
                "pump", pms=sum(d.trigger == "pm" and d.age <= age for d in self.told[row])
            )
            found.append(Latest(replace(made, asset=f"m{machine}", type="pump", time=when), state))
        return found

    def between(self, first, last):
        """The true spend and replacements."""
        assert self.ends[:, -1].min() > last
        costs, ends = self.asset_type.costs, self.ends.ravel()
        ended, spend = (first <= ends) & (ends < last), 0.0
        for told, born in zip(self.told, ends - self.bill.length, strict=True):
            for made in (made for made in told if made.age and first <= born + made.age < last):
                spend += costs.next_pm(0) if made.trigger == "pm" else costs.inspection
        spend += costs.renewal * ended.sum() + costs.breakdown * self.bill.failed[ended].sum()
        return spend, ended.sum()


def cover(plants, first=0):
    """Each plant fits its model to 8 to 30 lives. One in four has PMs."""
    held, middles = [], []
    for seed in range(first, first + plants):
        random = np.random.default_rng(seed)
        life = random.uniform(150, 600)
        keys = wearing(life, random.uniform(0.1, 0.25), round(life / 12), random.uniform(2, 10))
        if seed % 4 == 0:
            keys["maintenance"] = {"effect": "ard1", "rho": 0.5, "max": 2}
            keys["costs"]["pm"] = 250
        true = configured(keys).types["pump"]
        history = dated(simulate("pump", true, int(random.integers(8, 31)), 10_000 + seed), true)
        effect = "ard1" if "maintenance" in keys else None
        fitted = monitor.fit(
            history, 100, model="wiener", trend="linear", effect=effect, unit="d"
        ).type
        if "maintenance" in fitted:
            fitted["maintenance"]["max"] = 2
        config = configured(fitted | {key: keys[key] for key in ("costs", "part", "inspect_every")})
        machines, each = int(random.integers(15, 61)), int(1.7 * 365 / life) + 5
        world = World(true, config.types["pump"], machines, each, 20_000 + seed)
        plant = Plant(config, NOW, world.latest(life), Past((), config.assets), {})
        budget, _ = make_budget(plant, Span())
        pairs = list(
            zip(
                (budget.spend, budget.parts[0].demand), world.between(life, life + 365), strict=True
            )
        )
        held.append([(truth < own.p05, truth > own.p95) for own, truth in pairs])
        middles.append([own.p50 / truth for own, truth in pairs])
    sides, ratios = np.mean(held, axis=0), np.median(middles, axis=0)
    for name, (under, over), ratio in zip(("spend", "demand"), sides, ratios, strict=True):
        print(
            f"Over {plants} plants, the range held the {name} in {1 - under - over:.1%}. The truth was "
            f"under it in {under:.1%} and over it in {over:.1%}. Median against truth: {ratio:.2f}.",
            flush=True,
        )


def stores(demand, lead, order, weeks):
    """Reviews the stock each week. Returns the share of jobs that found a part, and the mean stock."""
    held, coming, found, stock = 0, [], [], []
    for day in range(7 * weeks):
        held += sum(count for placed, count in coming if placed + lead == day)
        coming = [each for each in coming if each[0] + lead > day]
        if day % 7 == 0 and (count := order(day, held, coming)) > 0:
            coming.append((day, count))
        for _ in range(demand[day]):
            found += [held > 0] * (day > 2 * lead)
            held -= 1
        stock += [max(held, 0)] * (day > 2 * lead)
    return np.mean(found), np.mean(stock)


def spares(machines, life, lead, years):
    """A job that finds no part is done all the same, with the next that comes."""
    config = configured(wearing(life, 0.2, 14), parts={"x": {"lead_time": lead}}).without(
        frozenset()
    )
    kind, weeks = config.types["pump"], 52 * years
    world = World(kind, kind, machines, int(1.8 * 365 * years / life) + 4, 1)
    ends = world.ends.ravel()
    demand = np.bincount(ends[ends >= 0].astype(int), minlength=7 * weeks)

    def by_budget(day, held, coming):
        orders = [(NOW - timedelta(day - placed), count) for placed, count in coming]
        on_order = sum(count for _, count in coming)
        stock = Stock("x", max(held, 0), on_order, orders, NOW, max(-held, 0))
        plant = Plant(config, NOW, world.latest(day), Past((), config.assets), {"x": stock})
        [plan] = make_budget(plant, Span())[0].parts
        return plan.order * (plan.order_by == NOW.date())

    def up_to(level, day, held, coming):
        return level - held - sum(count for _, count in coming)

    served, stock = stores(demand, lead, by_budget, weeks)
    fixed = (stores(demand, lead, partial(up_to, level), weeks) for level in range(100))
    fixed_served, fixed_stock = next(each for each in fixed if each[0] >= 0.95)
    print(
        f"{machines} machines, lives of {life} days, delivery in {lead}, {demand[: 7 * weeks].sum()} jobs: "
        f"the orders serve {served:.1%} with a stock of {stock:.2f}, and the best fixed point "
        f"{fixed_served:.1%} with {fixed_stock:.2f}. That is {1 - stock / fixed_stock:.0%} less.",
        flush=True,
    )


def marks(plants):
    assets = configured(UNLIMITED).assets
    for shape, life in ((1, 2500), (1, 400), (4, 400)):
        random, marked = np.random.default_rng(shape), []
        usual, bad = (lambda k=k: k * random.weibull(shape) for k in (life, life / 4))  # noqa: B023
        for first in (usual, bad):
            pasts = (
                Past(random_history(random, [first] + [usual] * 39), assets) for _ in range(plants)
            )
            marked.append(
                [{c.asset for c in costly_machines(p, assets, {}) if c.marked} for p in pasts]
            )
        print(
            f"40 machines for 4 years, Weibull lives of shape {shape} and scale {life} days: none is marked "
            f"in {np.mean([not own for own in marked[0]]):.1%} of {plants} plants. One with a quarter of "
            f"the life is found in {np.mean(['m0' in own for own in marked[1]]):.0%}.",
            flush=True,
        )


def fleet_of(count):
    """Each with its own prices, and one of a part for each 50. Also the time of one decision each."""
    parts = {f"p{n}": {"stock": 2, "lead_time": 21} for n in range(count // 50)}
    config = configured(wearing(300, 0.2, 14), parts=parts)
    config._rows = [
        Row(
            asset=f"a{n}",
            costs={"replacement": job, "failure_extra": failure},
            part=f"p{n % len(parts)}",
            labels={"area": f"Area {n % 9}"},
        )
        for n, (job, failure) in enumerate(prices(count))
    ]
    config, states, decisions = config.model_copy(), {}, []
    engine, levels = Engine(config.assets), np.random.default_rng(0).uniform(0, 85, count).tolist()
    engine.process([read(f"a{n}", 14, level) for n, level in enumerate(levels)], states)
    second = [read(f"a{n}", 0, level + 4.7) for n, level in enumerate(levels)]
    deciding = cpu(lambda: decisions.extend(engine.process(second, states)))
    latest = [Latest(decision, states[decision.asset]) for decision in decisions]
    stocks = {name: Stock(name, 2, 0, [], NOW) for name in parts}
    return Plant(config, NOW, latest, Past(second, config.assets), stocks), deciding


def speed():
    (small, _), (large, deciding) = fleet_of(1000), fleet_of(10_000)
    lives._simulated.cache_clear()
    first = cpu(lambda: make_budget(large, Span()))
    make_budget(small, Span())
    times = [cpu(partial(make_budget, plant, Span())) for plant in (small, large)]
    what = "A first budget for 10,000 assets, against one decision for each"
    report(what, f"{first:.1f} s", first / deciding, most=100)
    report(
        "A later one, against a tenth of them", f"{times[1]:.1f} s", times[1] / times[0], most=13
    )
    tracemalloc.start()
    make_budget(small, Span())
    print(f"One for 1,000 assets takes {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB at most.")


def route(folder):
    words = ["monitor", "budget", "route.csv", "orders.csv", "--config=site.toml", "--json"]
    done = subprocess.run([*words, *ROUTE_FLAGS], cwd=folder, capture_output=True, check=True)
    budget = json.loads(done.stdout)
    marked = [one["asset"] for one in budget["bad_actors"] if one["marked"]]
    print(
        f"{folder}: replacements {budget['replacements']}, {len(budget['known_work'])} known, marked {marked}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*")
    parser.add_argument("--plants", type=int, default=200)
    parser.add_argument("--years", type=int, default=8)
    parser.add_argument("--routes", nargs="*", default=[])
    asked = parser.parse_args()
    logging.disable(logging.WARNING)
    studies = {
        "cover": lambda: cover(asked.plants),
        "spares": lambda: [
            spares(*plant, asked.years) for plant in ((8, 400, 21), (20, 300, 42), (40, 250, 14))
        ],
        "marks": lambda: marks(asked.plants),
        "speed": speed,
    }
    for name in asked.studies or ([] if asked.routes else studies):
        began = time.process_time()
        studies[name]()
        print(f"({name}: {time.process_time() - began:.0f} s)", flush=True)
    for folder in asked.routes:
        route(folder)
