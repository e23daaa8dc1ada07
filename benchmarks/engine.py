"""The engine and the fits beside their peers: python -m benchmarks.engine PYTHON_WITH_THE_PEERS."""

import subprocess
import sys
from functools import partial
from itertools import count
from unittest.mock import patch

import numpy as np

from benchmarks.timing import in_turns, report, seconds
from monitor.fitting.fit import fit_lives
from monitor.fitting.options import FitOptions
from monitor.fitting.past.lives import Life
from monitor.wear import elementwise
from tests.policy.test_cost_rate import GYRO
from tests.support import fleet, reading
from tests.wear.test_every_model import MODELS
from tests.wear.test_hazard import RISING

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
    **{
        name: ({"model": {"kind": "level-driven"} | MODELS[name]}, lambda age: age / 3, 15)
        for name in list(MODELS)[6:]
    },
    "level-driven, hazard": (
        {
            "model": {"kind": "level-driven"} | MODELS["level-driven"],
            "threshold": None,
            "hazard": RISING,
        },
        lambda age: age,
        15,
    ),
    "Wiener, hazard and threshold": (CRACK | {"hazard": RISING}, lambda age: age**2, 3),
    "Wiener, unannounced": (CRACK | {"hazard": {"unannounced": 0.01}}, lambda age: age**2, 3),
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
        lambda: fit_lives(lives, {"threshold": 30.0}, FitOptions(model, "linear", pooled=True)), 3
    )


def peer_seconds(peers, name):
    print(name, file=peers.stdin, flush=True)
    return float(peers.stdout.readline())


def decisions(peer):
    wieners, others = list(TYPES)[:3], list(TYPES)[3:]
    took = in_turns(
        {name: partial(peer, name) for name in ("surpyval", "progpy")}
        | {name: partial(per_decision, name, 1000) for name in TYPES}
        | {(name, 1): partial(per_decision, name, 1) for name in wieners}
        | {"look-ahead": partial(per_decision, "power", 1000, policy={"rule": "look-ahead"})},
        turns=8,
    )
    cost = {name: f"{seconds * 1e6:,.1f} µs" for name, seconds in took.items()}
    print(f"An update: SurPyval {cost['surpyval']}, ProgPy {cost['progpy']}.")
    print("| what | measured | ratio | goal | holds |")
    for name in wieners:
        for what, ours, theirs, goal in (
            ("batches, over SurPyval", name, "surpyval", 40),
            ("batches, over ProgPy", name, "progpy", 200),
            ("one at a time, over SurPyval", (name, 1), "surpyval", 4),
        ):
            report(f"Wiener ({name}), {what}", cost[ours], took[theirs] / took[ours], goal)
    for name in others:
        report(f"{name}, over Wiener (power)", cost[name], took["power"] / took[name], 0.3)
    ahead = took["look-ahead"] / took["power"]
    report("look-ahead's cost, over cost-rate's", cost["look-ahead"], ahead, most=3)


def no_history():
    """On assets that are well past their first readings, and wear."""

    def per_reading(batch, model):
        watched = fleet(**model, maintenance=None, threshold=100)
        random, names = np.random.default_rng(0), [f"u{n}" for n in range(batch)]
        rounds = iter(
            [
                [reading(age, age + random.normal(0, 0.5), name) for name in names]
                for age in range(70)
            ]
        )
        for _ in range(40):
            watched.process(next(rounds))
        return seconds(lambda: watched.process(next(rounds)), 25) / batch

    for batch in (1, 1000):
        models = {"adaptive": {"model": None}, "wiener": {}}
        took = in_turns(
            {name: partial(per_reading, batch, keys) for name, keys in models.items()}, turns=5
        )
        what = f"no history, in batches of {batch}, over Wiener"
        report(what, f"{took['adaptive'] * 1e6:.0f} µs", took["adaptive"] / took["wiener"], most=3)


def plain_floats():
    """A lone asset takes a twin path in plain floats, which must earn its keep."""

    def as_arrays():
        with patch.object(elementwise, "_FEW", 0):
            return per_decision("power", 1)

    took = in_turns({"floats": partial(per_decision, "power", 1), "arrays": as_arrays}, turns=3)
    figure = f"{took['arrays'] * 1e6:.0f} µs"
    report("one asset as arrays, over plain floats", figure, took["arrays"] / took["floats"], 1.5)


def growth():
    took = in_turns(
        {
            "old": partial(per_decision, "linear", 1, before=10_000),
            "young": partial(per_decision, "linear", 1, before=10),
            "many": partial(per_decision, "linear", 1000, assets=100_000),
            "few": partial(per_decision, "linear", 1000),
        },
        turns=3,
    )
    for what, large, small in (
        ("10,000th reading, over 10th", "old", "young"),
        ("100,000 assets, over 1,000", "many", "few"),
    ):
        report(what, f"{took[large] * 1e6:.1f} µs", took[large] / took[small], most=1.3)


def fits(peer):
    for model in ("wiener", "gamma"):
        sizes = {units: partial(fit_seconds, model, units) for units in (1000, 10_000)}
        ours, more, theirs = in_turns(sizes | {model: partial(peer, model)}, turns=3).values()
        what = f"pooled {model} fit of 20,000 readings, over SurPyval"
        report(what, f"{ours * 1e3:.0f} ms", ours / theirs, most=1)
        report("the same with ten times the data", f"{more * 1e3:.0f} ms", more / ours, most=12)


if __name__ == "__main__":
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.argv[1], "-m", "benchmarks.peers"], **pipes) as peers:
        decisions(partial(peer_seconds, peers))
        no_history()
        plain_floats()
        growth()
        fits(partial(peer_seconds, peers))
