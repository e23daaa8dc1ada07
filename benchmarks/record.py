"""The track record: how right its verdicts are, and what it costs to keep and to read."""

import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.timing import in_turns, report, seconds
from monitor.store.tables.outbox import Cursor
from tests.scoring.plant import ScoredDesk, run
from tests.servers import Daemon, Mosquitto, http

PLANTS = 100
ACCUSED = ("too_hopeful", "too_cautious", "too_narrow")


@contextmanager
def desk():
    with tempfile.TemporaryDirectory() as folder, closing(ScoredDesk(Path(folder))) as opened:
        yield opened


def verdicts(rate, plants, **plant):
    """Of plants with ten assets: the share accused, and the record's cover beside the true one."""
    found = []
    for seed in range(plants):
        with desk() as one:
            held = run(one, 10, 20, seed, rate, **plant)
            record = one.record()
            found.append((record.model.verdict in ACCUSED, record.cover, np.mean(held)))
    accused, cover, truth = np.mean(found, axis=0)
    return f"cover {cover:.2f}, truly {truth:.2f}", accused


def scored(stack, assets, rounds):
    """A store of such a plant, and the share of the deciding's time that scoring it took."""
    one, began = stack.enter_context(desk()), time.process_time()
    decisions = len(run(one, assets, rounds, 1, replace_at=35))
    decided = time.process_time()
    slices = []
    while not slices or one.keeper.busy:
        one.keeper.ask()
        start = time.process_time()
        one.keeper.step()
        slices.append(time.process_time() - start)
    took = sum(slices)
    print(f"Scoring {decisions:,} decisions of {assets:,} assets: {took:.1f} s,", end=" ")
    print(f"or {took / (decided - began):.0%} of making them,", end=" ")
    print(f"in slices of up to {np.quantile(slices, 0.99) * 1e3:.1f} ms (99 %).")
    one.store.save_cursors([Cursor("mqtt", "outbox", one.store.reader.end_of("outbox"))])
    one.close()
    return one.path.parent


def page(stack, folder):
    broker = Mosquitto(folder / "broker").start()
    stack.callback(broker.kill)
    daemon = Daemon(folder, broker.url, maintenance=None, refit={"rule": "never"}).online()
    stack.callback(daemon.kill)
    return lambda: seconds(lambda: http(f"{daemon.web}/record"))


def accuracy():
    report("a right model accused, run to failure", *verdicts(1, PLANTS), most=0.05)
    report("a right model accused, careful", *verdicts(1, PLANTS, replace_at=25), most=0.05)
    for rate in (0.5, 2 / 3, 1.5, 2):
        found = verdicts(rate, PLANTS // 4, replace_at=18)
        report(f"wear at {rate:.2g} times the model's exposed, careful", *found, least=0.9)


def speed():
    with ExitStack() as stack:
        # One reading a week.
        sizes = {"year": (100, 52), "decade": (100, 520), "large": (10_000, 12)}
        pages = {name: page(stack, scored(stack, *size)) for name, size in sizes.items()}
        # A daemon that has just started is busy with its overdue assets.
        time.sleep(20)
        took = in_turns(pages, 20)
    for what, name in (("after ten years", "decade"), ("with 10,000 assets", "large")):
        figure = f"{took[name] * 1e3:.1f} ms"
        report(f"the page {what}, over the first year", figure, took[name] / took["year"], most=1.3)


if __name__ == "__main__":
    print("| what | measured | ratio | goal | holds |")
    accuracy()
    speed()
