"""The engine and the fits beside their peers: python -m benchmarks.engine PYTHON_WITH_THE_PEERS."""

import json
import subprocess
import sys
from itertools import count

import numpy as np

from benchmarks.timing import report, seconds
from monitor.fitting.fit import fit_type
from monitor.fitting.lives import Life
from monitor.fitting.selection import Wishes
from tests.policy.test_cost_rate import GYRO
from tests.support import fleet, reading
from tests.wear.test_every_model import MODELS

EFFECT = {"maintenance": {"factor": 0.7, "factor_var": 0.01, "max": 3}}
CRACK = {
    "model": {
        "kind": "wiener",
        "trend": "power",
        "rate": 1,
        "rate_sd": 0.2,
        "shape": 2,
        "sigma": 3,
    },
    "threshold": 100,
}
# Each with the mean level at an age, and a short step, so that the assets stay in mid-life.
TYPES = {
    "linear": ({}, lambda age: age, 10),
    "power": (CRACK, lambda age: age**2, 3),
    "gyro": ({"model": GYRO | {"rate_sd": 3e-19}, "threshold": 0.6}, lambda age: 0.1, 10),
    **{
        name: ({"model": {"kind": name} | MODELS[name]}, lambda age: age / 3, 15)
        for name in list(MODELS)[2:5]
    },
}


def per_decision(name, batch, assets=None, before=0, **more):
    keys, level, age = TYPES[name]
    watched, ticks, assets = fleet(**keys | more), count(1), assets or batch
    random, names = np.random.default_rng(0), [f"u{n}" for n in range(assets)]

    def messages(of):
        now = age + next(ticks) * 1e-4
        return [
            reading(now, level(now) * (1 + 1e-3 * x), asset)
            for asset, x in zip(of, random.normal(size=len(of)).tolist(), strict=True)
        ]

    watched.process(messages(names))
    watched.process([m for _ in range(before) for m in messages(names)])
    batches = iter(
        [
            messages(random.permutation(names)[:batch].tolist())
            for _ in range(12 if batch > 1 else 300)
        ]
    )
    return seconds(lambda: watched.process(next(batches)), 12 if batch > 1 else 300) / batch


def fit_seconds(model, units):
    levels = np.random.default_rng(0).gamma(2, 0.5, (units, 20)).cumsum(axis=1)
    lives = [Life(str(n), np.arange(1.0, 21), row) for n, row in enumerate(levels)]
    return seconds(
        lambda: fit_type(lives, {"threshold": 30.0}, Wishes(model, "linear", pooled=True)), 3
    )


if __name__ == "__main__":
    peers = json.loads(subprocess.check_output([sys.argv[1], "-m", "benchmarks.peers"]))
    print(
        f"An update: SurPyval {peers['surpyval'] * 1e3:.2f} ms, ProgPy {peers['progpy'] * 1e3:.1f} ms."
    )
    print("| what | measured | ratio | goal | holds |")
    batched = {name: per_decision(name, 1000) for name in TYPES}
    for name in list(TYPES)[:3]:
        alone, cost = per_decision(name, 1), f"{batched[name] * 1e6:.1f} µs"
        report(
            f"Wiener ({name}), batches, over SurPyval", cost, peers["surpyval"] / batched[name], 40
        )
        report(f"Wiener ({name}), batches, over ProgPy", cost, peers["progpy"] / batched[name], 200)
        report(
            f"Wiener ({name}), one at a time, over SurPyval",
            f"{alone * 1e6:.0f} µs",
            peers["surpyval"] / alone,
            4,
        )
    for name in list(TYPES)[3:]:
        report(
            f"{name}, over Wiener (power)",
            f"{batched[name] * 1e6:.1f} µs",
            batched["power"] / batched[name],
            0.2,
        )
    ahead = per_decision("power", 1000, policy={"rule": "look-ahead"})
    report(
        "look-ahead's cost, over cost-rate's",
        f"{ahead * 1e6:.1f} µs",
        ahead / batched["power"],
        most=3,
    )
    old, young = (per_decision("linear", 1, before=readings) for readings in (10_000, 10))
    report("10,000th reading, over 10th", f"{old * 1e6:.0f} µs", old / young, most=1.3)
    many = per_decision("linear", 1000, assets=100_000)
    report("100,000 assets, over 1,000", f"{many * 1e6:.1f} µs", many / batched["linear"], most=1.3)
    for model in ("wiener", "gamma"):
        ours, more = fit_seconds(model, 1000), fit_seconds(model, 10_000)
        report(
            f"pooled {model} fit of 20,000 readings, over SurPyval",
            f"{ours * 1e3:.0f} ms",
            ours / peers[model],
            most=1,
        )
        report("the same with ten times the data", f"{more * 1e3:.0f} ms", more / ours, most=12)
