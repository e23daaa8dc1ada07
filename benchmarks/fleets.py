"""Forecasts and backtests on public run-to-failure fleets: python -m benchmarks.fleets FOLDER.

The folder holds tidy files with the names below. Each quarter of a fleet is forecast from a fit
to the rest, at 30, 50, 70 and 90 % of each life, with no hint but the threshold.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

import monitor
from monitor.fitting.lives import lives_of
from monitor.planning.backtest import Backtest
from tests.histories import messages_of
from tests.support import kind

THRESHOLDS = {
    "gaas_laser": 6,
    "alloy_a_crack": 1.25,
    "nasa_milling_vb": 0.45,
    "filter_esrel22": 600,
    "severson_mit_battery": 0.95,
}
CHANCES = np.array([0.05, 0.5, 0.95])


def measure(file):
    threshold = THRESHOLDS[file.stem]
    lives = sorted(lives_of(monitor.read(file), True, "h")[0], key=lambda life: life.asset)
    lives = [life for life in lives if len(life.ages) > 2]
    sign, held, losses = np.sign(threshold - lives[0].values[0]), [], []
    for fold in range(4):
        fitted = monitor.fit(
            messages_of(life for i, life in enumerate(lives) if i % 4 != fold), threshold
        )
        for life in lives[fold::4]:
            crossing = replace(life, values=sign * life.values).crossing(sign * threshold)
            decisions = monitor.Fleet(fitted).process(messages_of([life]))
            for moment in (0.3, 0.5, 0.7, 0.9) if crossing else ():
                end, seen = crossing[1], [d for d in decisions if d.age <= moment * crossing[1]]
                if len(seen) > 1:
                    rul = seen[-1].rul
                    error = (
                        1
                        - np.minimum(seen[-1].age + np.array([rul.p05, rul.p50, rul.p95]), 5 * end)
                        / end
                    )
                    held.append(error[0] >= 0 >= error[2])
                    losses.append(np.maximum(CHANCES * error, (CHANCES - 1) * error).mean())
    priced = kind(
        threshold=threshold,
        baseline=None,
        direction="up" if sign > 0 else "down",
        inspect_every=None,
        model=None,
        maintenance=None,
        costs={"replacement": 2000, "failure_extra": 10000},
        policy={"rule": "look-ahead"},
    )
    outcomes = " | ".join(
        f"{o.cost_rate:.4g} ({o.failures})" for o in Backtest(lives, priced).run(folds=4)
    )
    return f"| {file.stem} | {len(lives)} | {np.mean(held):.2f} | {100 * np.mean(losses):.2f} | {outcomes} |"


if __name__ == "__main__":
    print("Cover and loss, then the cost rate (failures) of a backtest by four folds.")
    print(
        "| fleet | units | cover | loss | monitor | run to failure | fixed age | fixed alarm level |"
    )
    with ProcessPoolExecutor() as pool:
        for line in pool.map(measure, [Path(sys.argv[1], f"{name}.csv") for name in THRESHOLDS]):
            print(line, flush=True)
