"""Forecasts and backtests on public run-to-failure fleets: python -m benchmarks.fleets FOLDER [NAME…].

The folder holds tidy files with the names below. Each quarter of a fleet is forecast from a fit
to the rest, at 30, 50, 70 and 90 % of each life, with no hint but the threshold. That is done again with
the lives that are learnt from cut short, as a careful plant would leave them.
"""

import sys
from pathlib import Path

import numpy as np

import monitor
from monitor.evaluation.backtest import Backtest
from monitor.fitting.past.lives import cut_lives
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


def forecasts(lives, threshold, cut):
    """Cover and loss. The lives that are learnt from were replaced `cut` of the way to failure."""
    sign, held, losses = np.sign(threshold - lives[0].values[0]), [], []
    new = np.mean([life.values[0] for life in lives])

    def as_recorded(life):
        past = (life.values - new) / (threshold - new) >= cut
        return life.only(slice(max(past.argmax() + 1, 3))) if past.any() else life

    for fold in range(4):
        known = [as_recorded(life) for i, life in enumerate(lives) if i % 4 != fold]
        fitted = monitor.fit(messages_of(known), threshold)
        for life in lives[fold::4]:
            crossing = life.crossing(sign * threshold, sign)
            decisions = monitor.Fleet(fitted).process(messages_of([life]))
            for moment in (0.3, 0.5, 0.7, 0.9) if crossing else ():
                end, seen = crossing[1], [d for d in decisions if d.age <= moment * crossing[1]]
                if len(seen) > 1:
                    rul = seen[-1].rul
                    ends = seen[-1].age + np.array([rul.p05, rul.p50, rul.p95])
                    error = 1 - np.minimum(ends, 5 * end) / end
                    held.append(error[0] >= 0 >= error[2])
                    losses.append(np.maximum(CHANCES * error, (CHANCES - 1) * error).mean())
    return f"{np.mean(held):.2f} | {100 * np.mean(losses):.2f}"


def measure(file):
    threshold = THRESHOLDS[file.stem]
    lives = sorted(cut_lives(monitor.read(file), True, "h")[0], key=lambda life: life.asset)
    lives = [life for life in lives if len(life.ages) > 2]
    sign = np.sign(threshold - lives[0].values[0])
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
    scores = " | ".join(forecasts(lives, threshold, cut) for cut in (1.0, 0.6))
    outcomes = Backtest(lives, priced).run(folds=4)
    rates = "; ".join(f"{o.policy} {o.cost_rate:.4g} ({o.failures})" for o in outcomes)
    return f"| {file.stem} | {len(lives)} | {scores} | {rates} |"


if __name__ == "__main__":
    print(
        "| fleet | units | cover | loss | cover, cut | loss, cut | backtest: cost rate (failures) |"
    )
    for name in sys.argv[2:] or THRESHOLDS:
        print(measure(Path(sys.argv[1], f"{name}.csv")), flush=True)
