"""What prices of their own cost 10,000 assets, and how the time to load a register grows."""

import gc
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import monitor
from benchmarks.timing import in_turns, report
from monitor.fleet.engine import Engine
from monitor.fleet.register import Assets, Row
from tests.support import kind, reading, write_config

ASSETS, BATCH = 10_000, 1000
RULES = {
    "cost-rate": {},
    "threshold": {"pm_level": 20, "replace_level": 34},
    "look-ahead": {},
}


def cpu(work):
    gc.collect()
    began = time.process_time()
    work()
    return time.process_time() - began


def prices(count):
    """No two alike. A job costs 500 to 8,000, and a failure 2 to 30 times as much."""
    random = np.random.default_rng(0)
    jobs = np.exp(random.uniform(np.log(500), np.log(8000), count))
    failures = jobs * np.exp(random.uniform(np.log(2), np.log(30), count))
    return list(zip(jobs.round(2).tolist(), failures.round(2).tolist(), strict=True))


def deciding(rule, rows):
    """The seconds of the first round, which solves any tables, and a timing of a later one."""
    engine, states = Engine(Assets({"pump": kind(policy={"rule": rule} | RULES[rule])}, rows)), {}
    errors = np.random.default_rng(1).normal(0, 1, ASSETS).tolist()

    def one_round(age, states):
        for start in range(0, ASSETS, BATCH):
            own = range(start, start + BATCH)
            engine.process([reading(age, age + errors[n], f"a{n}") for n in own], states)

    first = cpu(lambda: one_round(8, states))
    return first, engine, lambda: cpu(lambda: one_round(12, dict(states)))


def loading(folder, count):
    """Each row has its own limit too."""
    folder.mkdir()
    lines = [
        f'a{n},{n + 10**6},Area {n % 9},{30 + n / count:.5f},"€{job:,.2f}",{failure}'
        for n, (job, failure) in enumerate(prices(count))
    ]
    header = "Asset,Aliases,Area,Threshold,Replacement,Failure extra"
    (folder / "register.csv").write_text("\n".join([header, *lines]), encoding="utf-8")
    path = write_config(folder, {"register": {"path": "register.csv"}})
    return partial(cpu, lambda: monitor.load_config(path))


if __name__ == "__main__":
    rows = [
        Row(asset=f"a{n}", costs={"replacement": job, "failure_extra": failure})
        for n, (job, failure) in enumerate(prices(ASSETS))
    ]
    for rule in RULES:
        (_, _, shared), (first, engine, own) = deciding(rule, []), deciding(rule, rows)
        best = in_turns({"shared": shared, "own": own}, 3)
        figure = f"{best['own'] / ASSETS * 1e6:.0f} µs a decision"
        if tables := sum(len(each.solved) for _, each in engine.tables):
            figure += f", after {first:.0f} s for {tables} tables"
        what = (
            f"{ASSETS:,} assets with their own prices under {rule}, as a share of the rate with one"
        )
        report(what, figure, best["shared"] / best["own"], least=0.5)
    with tempfile.TemporaryDirectory() as folder:
        best = in_turns({n: loading(Path(folder, str(n)), n) for n in (ASSETS // 10, ASSETS)}, 2)
    what = f"Loading {ASSETS:,} rows, against a tenth of them"
    report(what, f"{best[ASSETS]:.1f} s", best[ASSETS] / best[ASSETS // 10], most=13)
