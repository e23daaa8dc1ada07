"""What many look-ahead types cost at a start, and a change of price at a reload."""

import json
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks.timing import report, seconds
from tests.desk import Desk
from tests.servers import Client, Daemon, free_port, http
from tests.support import COSTS, hour, pump, reading

AHEAD = {"policy": {"rule": "look-ahead"}, "maintenance": {"effect": "ard1", "rho": 0.5, "max": 3}}


def starts(count, model, price_step=0, threshold_step=0):
    """For two starts: the seconds until each type has decided, and another asset's longest wait."""
    types = {}
    for n in range(count):
        own = {"costs": COSTS | {"replacement": 2000 + n * price_step}}
        own |= {"assets": [f"t{n}"], "threshold": 40 + n * threshold_step}
        types[f"t{n}"] = pump(**AHEAD, **model, **own)
    port = free_port()
    sections = {"types": types | {"plain": pump()}, "mqtt": {"listen": f"127.0.0.1:{port}"}}
    with tempfile.TemporaryDirectory() as folder:
        return [_start(Daemon(Path(folder), None, sections), port, types, at) for at in (4, 8)]


def _start(running, port, assets, clock):
    with ExitStack() as stack:
        began, waits = time.perf_counter(), []
        stack.callback(running.kill)
        running.online()
        stack.callback((plant := Client(port)).kill)
        for asset in assets:
            plant.send(asset, {"value": clock, "clock": clock})
        while {made["asset"] for made in plant.decisions() if made["clock"] == clock} < {*assets}:
            other = json.dumps({"asset": f"other-{len(waits)}", "value": 1, "clock": clock + 1})
            waits.append(seconds(lambda: http(f"{running.web}/api/v1/readings", other.encode()), 1))  # noqa: B023
            time.sleep(0.1)
        return time.perf_counter() - began, max(waits, default=0.0)


def repricing(readings):
    """The seconds of an import of 200 assets, and of a new price for them."""
    past = [reading(n, n / 50, f"a{a}", time=hour(n)) for a in range(200) for n in range(readings)]
    with tempfile.TemporaryDirectory() as folder, closing(Desk(folder)) as desk:
        imported = seconds(lambda: desk.send(past, past=True), 1)
        desk.configure(costs=COSTS | {"replacement": 2500})
        return imported, seconds(desk.send, 1)


if __name__ == "__main__":
    for sort, model in (("fitted", {}), ("unfitted", {"model": None})):
        (one, _), (one_again, _) = starts(1, model)
        for own, steps in (("prices", (10, 0)), ("thresholds", (0, 0.2)), ("both", (10, 0.2))):
            (first, wait), (again, _) = starts(100, model, *steps)
            what = f"100 {sort} look-ahead types that differ in {own}, against one"
            figure = f"{first:.1f} s, and another asset waits {wait:.2f} s at most"
            report(what, figure, first / one, most=3)
            report("the same at the next start", f"{again:.1f} s", again / one_again, most=3)
    # Both lie as far past their last checkpoint.
    (_, short), (imported, long) = repricing(40), repricing(1000)
    figure = f"{long:.2f} s, against {imported:.1f} s for the import"
    report("a new price, with 1,000 readings an asset against 40", figure, long / short, most=1.5)
