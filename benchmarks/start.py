"""A plant's first years, against an alarm level tuned with hindsight: python -m benchmarks.start [FOLDER].

The readings are untidy, and there is no history, a thin one or a full one. Cover is how often the
90 % interval holds the true life in the last third of a life, with no history. With the folder of
`benchmarks.fleets`, the cover is measured on those fleets too.
"""

import sys
from pathlib import Path

import numpy as np

import monitor
from benchmarks.fleets import THRESHOLDS
from monitor.fitting.past.lives import cut_lives
from tests import plants, untidy
from tests.support import fleet, reading

LIVES = 600
HISTORIES = {"thin": (15, 2), "full": (40, 5)}


def cover(lives, threshold, sign):
    """Each life is its ages, its readings and its end."""
    keys = dict.fromkeys(("model", "baseline", "maintenance", "costs", "inspect_every"))
    watched, held = fleet(**keys, threshold=threshold, direction="up" if sign > 0 else "down"), []
    for name, (ages, values, end) in enumerate(lives):
        rows = zip(ages.tolist(), values.tolist(), strict=True)
        read = [
            reading(age, value, str(name)) for age, value in rows if age < end and value == value
        ]
        late = [d for d in watched.process(read) if d.age > end * 2 / 3 and d.rul.p50]
        held += [d.rul.p05 <= end - d.age <= d.rul.p95 for d in late]
    return np.mean(held)


def plant_cover(plant):
    random, record = np.random.default_rng(0), plants.operate(plant, plants.Habit(), 100)
    ages = plant.every * np.arange(record.values.shape[1])
    ended = zip(record.values[record.failed], record.length[record.failed], strict=True)
    lives = [(ages, untidy.misread(plant, values, random), end) for values, end in ended]
    return cover(lives, plant.threshold, plant.sign)


def fleet_cover(file):
    threshold, lives = THRESHOLDS[file.stem], cut_lives(monitor.read(file), True, "h")[0]
    sign = np.sign(threshold - lives[0].values[0])
    ends = [life.crossing(sign * threshold, sign) for life in lives]
    ended = [(x.ages, x.values, end[1]) for x, end in zip(lives, ends, strict=True) if end]
    return cover(ended, threshold, sign)


def ratios(plant):
    """For each start: the cost rate over the alarm's, and the vain call-outs over the alarm's."""
    levels = np.linspace(plant.traits["level"][0], plant.threshold, 26)[4:-1]
    best = min(levels, key=lambda level: untidy.by_alarm(plant, level).bill(3000, 1)[0])
    alarm = np.array(untidy.by_alarm(plant, best).bill(20_000))
    tables = [untidy.unfitted(plant)]
    for size in HISTORIES.values():
        tables.append(monitor.fit(untidy.history(plant, *size), plant.threshold, unit="d").type)
    bills = np.array([untidy.by_monitor(plant, table).bill(LIVES) for table in tables])
    return bills[:, ::2] / alarm[::2]


if __name__ == "__main__":
    print("| plant | none | thin | full | most vain call-outs | cover |")
    found = []
    for name, plant in untidy.PLANTS.items():
        costs, vain = ratios(plant).T
        found.append(costs)
        figures = (*costs, vain.max(), plant_cover(plant))
        print(f"| {name} | {' | '.join(f'{x:.2f}' for x in figures)} |", flush=True)
    print(f"| geometric mean | {' | '.join(f'{x:.2f}' for x in np.exp(np.log(found).mean(0)))} |")
    for name in THRESHOLDS if sys.argv[1:] else ():
        print(f"{name}: cover {fleet_cover(Path(sys.argv[1], f'{name}.csv')):.2f}")
