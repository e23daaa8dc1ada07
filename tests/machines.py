"""Simulated machines with several signals, written apart from the product's own simulation."""

import numpy as np

import monitor
from tests.support import COSTS, config, event

VIBRATION = {
    "threshold": 40,
    "baseline": 0,
    "level_unit": "mm/s",
    "model": {"kind": "wiener", "rate": 1, "rate_sd": 0.2, "sigma": 0.5, "noise": 0.2},
}
PRESSURE = {
    "threshold": 2,
    "baseline": 10,
    "model": {"kind": "wiener", "rate": 0.16, "sigma": 0.2, "noise": 0.05},
}
# Vibration reads in proportion to the speed, and pressure reads 0.002 higher for each turn.
RUNNING = {
    "conditions": ["speed"],
    "running": {"low": [500], "usual": [1000], "high": [1500]},
    "signals": {
        "vibration": VIBRATION | {"correction": {"scale": [1]}},
        "pressure": PRESSURE | {"correction": {"offset": [2]}},
        "current": {},
    },
}


def machine(**changes):
    """A fleet of machines with two ways to fail and a third signal."""
    signals = {"vibration": VIBRATION, "pressure": PRESSURE, "current": {}}
    single = dict.fromkeys(("threshold", "baseline", "model", "maintenance"))
    return monitor.Fleet(config(**single | {"signals": signals, "costs": COSTS} | changes))


def readings(clock, asset="a", **values):
    return monitor.Reading(asset=asset, clock=clock, values=values)


def engines(count, seed, load=lambda random, ages: 0 * ages + 1, stop=np.inf, pm_at=np.inf):
    """Messages, and each engine's life. It wears in one of two ways, which move other sensors.

    `load` scales one sensor and adds to another. An engine is replaced at the age `stop`.
    A PM at `pm_at` makes it as it was at 40 % of that age.
    """
    random, messages, lives = np.random.default_rng(seed), [], {}
    directions = np.array([[5, 4, 0, 1, 0], [0, -3, 6, 1, 0]])
    for number in range(count):
        asset, life = f"e{number}", random.lognormal(np.log(60), 0.25)
        gained = 0.6 * pm_at if life > pm_at else 0.0
        lives[asset] = life + gained
        ages = np.arange(1.0, min(lives[asset], stop), 1.5)
        worn = ((ages - gained * (ages > pm_at)) / life) ** 2.5
        wear = worn[:, None] * directions[number % 2] + random.normal(0, 0.3, 5)
        values, loads = 20 + wear + random.normal(0, 0.4, wear.shape), load(random, ages)
        values[:, 0] *= loads**2
        values[:, 1] += 30 * (loads - 1)
        for age, row, own in zip(ages.tolist(), values.tolist(), loads.tolist(), strict=True):
            if gained and age - 1.5 <= pm_at < age:
                messages.append(event(pm_at, "pm", asset))
            named = dict(zip(("a", "b", "c", "d", "noise"), row, strict=True))
            named |= {"fixed": 7.0, "copy": 2 * named["c"] + 1}
            messages.append(
                readings(age, asset, **named, **({"load": own} if np.ptp(loads) else {}))
            )
        if lives[asset] < stop:
            messages.append(event(lives[asset], "failure", asset))
    return messages, lives


def judged(fitted, messages, lives, share=0.7):
    """The cover, and the median's error in shares of a life, with that share of each life gone."""
    early = [m for m in messages if m.clock <= share * lives[m.asset]]
    last = {d.asset: d for d in monitor.Fleet(fitted).process(early)}.values()
    left = np.array([lives[d.asset] - d.age for d in last])
    low, median, high = np.array([(d.rul.p05, d.rul.p50, d.rul.p95) for d in last]).T
    error = np.sqrt(np.mean(((median - left) / [lives[d.asset] for d in last]) ** 2))
    return np.mean((low <= left) & (left <= high)), error
