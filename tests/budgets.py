"""Plants for a budget, made without a daemon."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import monitor
from monitor.config.file import validated
from monitor.evaluation.replay import replay
from monitor.work.budget.budget import make_budget
from monitor.work.budget.machines import Plant
from monitor.work.budget.past import Past
from monitor.work.budget.result import Span
from monitor.work.budget.stock import newly_stated, stocks_of
from monitor.work.cost_forecast import Latest

NOW = datetime(2026, 3, 10, tzinfo=UTC)
COSTS = {"replacement": 1000, "failure_extra": 5000}
UNLIMITED = {"assets": ["*"], "unit": "d", "inspect_every": 30, "alert": 9, "costs": COSTS}


def configured(keys, **sections):
    return validated({"types": {"pump": keys}} | sections, Path("test.toml"))


def read(asset, days_ago, value=1.0):
    return monitor.Reading(asset=asset, time=NOW - timedelta(days_ago), value=value)


def did(asset, days_ago, event="replacement", cost=None):
    return monitor.Event(asset=asset, time=NOW - timedelta(days_ago), event=event, cost=cost)


def plant_of(config, messages, **more):
    messages, states = sorted(messages, key=lambda message: message.time), {}
    decisions = {d.asset: d for d in replay(messages, config.assets, states=states)}
    latest = [Latest(decision, states[asset]) for asset, decision in decisions.items()]
    stocks = stocks_of(newly_stated(config.parts, (), NOW, 0), (), config.assets)
    return Plant(config, NOW, latest, Past(messages, config.assets), stocks, **more)


def budget_of(config, messages, **span):
    return make_budget(plant_of(config, messages), Span(**span))[0]


def random_history(random, lives, days=1460, failing=0.2):
    """`lives` has a function for each machine, which draws the days of a life."""
    messages = []
    for number, life in enumerate(lives):
        name, ago = f"m{number}", 3 * days - life()
        messages += [read(name, days), read(name, 0)]
        while ago > 0:
            if ago < days:
                messages += [did(name, ago + 0.01, "failure")] * (random.random() < failing)
                messages.append(did(name, ago, cost=1000 * random.lognormal(0, 0.4)))
            ago -= life()
    return sorted(messages, key=lambda message: message.time)
