"""Refitting in closed loop, with the daemon's own trigger and verdict.

A plant starts with only a threshold, its costs and `auto`. After 30 ended lives, its model is set
against a fit to its whole history. It then runs on in two ways: unchanged, and with its wear twice
as fast. After 30 more lives of the latter, the rival is a fit to the lives begun since the change.
Each cost rate is measured on the same new units, under the default rule.

The last line is of a fleet whose configured model is the true one, so that any change is a loss.
"""

import argparse
from copy import copy, deepcopy
from types import SimpleNamespace

import numpy as np

import monitor
from benchmarks.works import Works, faster
from monitor.evaluation.simulator.loop import ClosedLoop
from monitor.fitting.kept import as_table
from monitor.refitting.challenge import Challenge
from monitor.refitting.learnt import learnt_part, type_with
from tests.plants import PLANTS, obeying, operate
from tests.support import kind

LIVES, MACHINES = 30, 10
# A smaller difference of two cost rates is within the noise of their measurement.
WORSE = 1.02
NAMES = [name for name, plant in PLANTS.items() if plant.threshold is not None]


class Bills:
    def __init__(self, plant, units):
        self.plant, self.units, self.known = plant, units, {}

    def __call__(self, asset_type):
        if (key := asset_type.model_dump_json()) not in self.known:
            rule = obeying(self.plant, SimpleNamespace(type=as_table(asset_type)), "cost-rate")
            self.known[key] = operate(self.plant, rule, self.units).cost_rate
        return self.known[key]

    def against_a_fit(self, works, messages):
        fit = monitor.fit(messages, self.plant.threshold, unit="d")
        return self(works.in_use) / self(type_with(works.written, learnt_part(fit.type)))


def begun_in(messages):
    begun = set()
    for message in messages:
        if isinstance(message, monitor.Event) and message.event == "replacement":
            begun.add(message.asset)
        if message.asset in begun:
            yield message


def score(name, seed, units):
    """The two ratios to a fit, and the ratio of new to old for each refit of the unchanged plant."""
    plant = PLANTS[name]
    bills, works = Bills(plant, units), Works(plant, MACHINES, seed).run(LIVES)
    start, known = bills.against_a_fit(works, works.messages), len(works.messages)
    changed = copy(works)
    for part in ("units", "age", "messages", "refits", "states", "random"):
        setattr(changed, part, deepcopy(getattr(works, part)))
    changed.plant = faster(plant, 2)
    changed.run(LIVES)
    doubled = Bills(changed.plant, units).against_a_fit(changed, begun_in(changed.messages[known:]))
    refits = [
        np.nan if new is old else bills(new) / bills(old) for old, new in works.run(LIVES).refits
    ]
    shown = " ".join("-" if np.isnan(ratio) else f"{ratio:.2f}" for ratio in refits)
    print(
        f"{name:<9} {seed}: {start:.2f} at first, {doubled:.2f} doubled; refits: {shown}",
        flush=True,
    )
    return start, doubled, refits


def displaces_the_truth(seed):
    truth, messages = kind(maintenance=None), []
    ClosedLoop(truth, (10, 20, 30)[seed % 3], seed, messages.extend).run()
    return Challenge(truth, truth, messages).run().comparison.is_clear


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(NAMES)}")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1], help="a run for each")
    parser.add_argument("--units", type=int, default=600, help="that measure a cost rate")
    parser.add_argument("--truths", type=int, default=30, help="refits against a true model")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no plant is called {min(unknown)}. Choose from: {', '.join(NAMES)}.")
    runs = [score(n, seed, options.units) for seed in options.seeds for n in options.names or NAMES]
    *ratios, refits = zip(*runs, strict=True)
    for label, found in zip(("At first", "Doubled"), np.array(ratios), strict=True):
        print(
            f"{label}: {np.exp(np.log(found).mean()):.3f} × a fit (geometric mean), within 10 % "
            f"in {(found <= 1.1).sum()} of {len(found)} runs, at worst {found.max():.2f}"
        )
    refits = np.concatenate(refits)
    print(
        f"Unchanged: of {len(refits)} refits, {np.isfinite(refits).sum()} were accepted, "
        f"{(refits > 1).sum()} cost more, and {(refits > WORSE).sum()} by over {WORSE - 1:.0%}"
    )
    displaced = sum(map(displaces_the_truth, range(options.truths)))
    print(f"A true model was displaced in {displaced} of {options.truths} refits")
