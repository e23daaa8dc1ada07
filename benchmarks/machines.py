"""Several signals beside one: python -m benchmarks.machines SMALLER.csv LARGER.csv [CONDITIONS].

The files are wide histories with `failure` events, such as C-MAPSS FD001 and FD002. CONDITIONS
names the larger one's, with commas.
"""

import sys
import time
from functools import partial
from itertools import count

import msgspec
from msgspec.structs import replace

import monitor
from benchmarks.engine import per_decision
from benchmarks.timing import in_turns, report, seconds
from monitor.fleet.engine import Engine
from tests.support import COSTS


def timed_fit(file, conditions=None):
    began = time.process_time()
    found = monitor.fit(file, signals="all", conditions=conditions)
    return found, time.process_time() - began


def decisions(fitted, file, conditions, assets=1000):
    """A timing of one decision, and the largest state. Every asset is the file's first."""
    fitted.type |= {"costs": {key: COSTS[key] for key in ("replacement", "failure_extra")}}
    life, rows = monitor.read(file, signals="all", conditions=conditions), count()
    engine, states = Engine(fitted.types), {}

    def timing():
        batches = [
            [replace(row, asset=str(n)) for n in range(assets)]
            for row in (life[next(rows)] for _ in range(12))
        ]
        return seconds(lambda: [engine.process(batch, states) for batch in batches], 1) / (
            12 * assets
        )

    return timing, lambda: len(msgspec.msgpack.encode(states["0"]))


if __name__ == "__main__":
    smaller, larger, conditions = [*sys.argv[1:], None][:3]
    (_, less), (fitted, more) = timed_fit(smaller), timed_fit(larger, conditions)
    report("the larger fit, over the smaller", f"{more:.0f} s", more / less, most=5)
    timing, size = decisions(fitted, larger, conditions)
    took = in_turns({"ours": timing, "wiener": partial(per_decision, "power", 1000)}, turns=4)
    what = f"a decision on {len(fitted.signals)} signals, over a Wiener decision"
    report(what, f"{took['ours'] * 1e6:.0f} µs", took["ours"] / took["wiener"], most=10)
    report("an asset's state, in kB", f"{size():,} bytes", size() / 1000, most=32)
