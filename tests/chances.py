"""Holds the chance of failure by a date against simulated assets that run until they fail.

If the forecasts are right, the share that has failed by the date of a chance of 25 % is 25 %, and
so on. The error is the largest difference over nine chances, above zero where more failed.
"""

import numpy as np

from monitor import Event, Reading
from monitor.evaluation.simulator.population import Population
from monitor.fleet.engine import Engine
from monitor.work.cost_forecast import CostForecast, Latest

CHANCES = np.array([0.05, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.95])
_STEPS_A_VISIT, _LONGEST = 16, 80


def error(kind, count, visits, pm=False, truth=None, seed=0):
    """The assets are those of the type `truth`, or else of the type that forecasts them."""
    every, rows = kind.inspect_every, np.arange(count)
    units = Population(truth or kind, count, np.random.default_rng(seed))
    engine, states = Engine({"tested": kind}), {}

    def running_on(rows, visits=1):
        units.run(rows, np.full(len(rows), visits * every), steps=_STEPS_A_VISIT)
        return rows[np.isinf(units.failed_at[rows])]

    for visit in range(visits + 1):
        rows = running_on(rows) if visit else rows
        where = [{"asset": str(row), "clock": visit * every} for row in rows]
        messages = [Reading(**at, **r) for at, r in zip(where, units.inspect(rows), strict=True)]
        if visit < visits:
            states |= engine.follow(messages, states)[1]
    decisions = engine.process(messages, states)
    if pm:
        units.maintain(rows)
        decisions = engine.process([Event(event="pm", **at) for at in where], states)
    for visit in range(_LONGEST):
        rows = running_on(rows, 1 if visit < _LONGEST / 2 else 20) if len(rows) else rows
    assets = [Latest(made, states[made.asset]) for made in decisions if made.rul.p50]
    left = units.failed_at[[int(made.asset) for made, _ in assets]] - visits * every
    drawn = CostForecast(kind, assets).risk(np.minimum(left, 1e9))
    errors = (drawn[:, None] <= CHANCES).mean(axis=0) - CHANCES
    return errors[np.abs(errors).argmax()]
