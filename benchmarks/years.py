"""A plant of 100 assets after one year, three and ten, with retention on.

A life lasts over a year, so after one there is little to thin. The third shows what levels off.
All end today. Each is decided on by a cluster's worker, and a single daemon's store is given the
same changes. They are then measured in turns, by processor time. A number after the command takes
the place of ten.
"""

import json
import random
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

import monitor
from benchmarks.timing import in_turns, report, resident_kb
from benchmarks.wire import Rig
from monitor.cluster.partition import Partition
from monitor.daemon.scoring.keeper import Scorekeeper
from monitor.fleet.messages import micros
from monitor.inputs.values.times import iso
from monitor.journal.delivery import Delivery
from monitor.store.retention import Retention
from monitor.store.store import Store
from monitor.store.tables.outbox import Cursor
from monitor.work.cases.marks import Mark
from tests.cluster.rig import Node, latest_snapshot, taken_over
from tests.servers import Daemon, Mosquitto, http
from tests.support import pump

ASSETS, STREAMS, READINGS_OF_A_STREAM = 100, 10, 6
ROUND, ROUNDS_A_CHORE = timedelta(3), 4
RATE, MOST = 0.2, 1.3
KEPT = {"keep_stream_days": 7, "keep_decision_days": 90, "keep_life_days": 180}
PAGES = {"fleet": "/", "asset": "/assets/pump-50", "work": "/work", "record": "/record"}
TYPE = {
    "clock": "calendar",
    "unit": "d",
    "inspect_every": ROUND.days,
    "model": {"kind": "wiener", "rate": RATE, "rate_sd": 0.04, "sigma": 0.4},
    # A refit has a process of its own, which would only be noise here.
    "refit": {"rule": "never"},
}
TYPES = {
    "fan": pump(**TYPE, assets=["fan-*"], readings="stream"),
    "pump": pump(**TYPE, assets=["pump-*"]),
}


class Machines:
    """They wear, and the advice on them is followed in the next round."""

    def __init__(self):
        self.chance = random.Random(1)
        names = [f"{'fan' if n < STREAMS else 'pump'}-{n}" for n in range(ASSETS)]
        self.levels = {name: self.chance.uniform(0, 25) for name in names}
        self.rates = {name: self.chance.gauss(RATE, 0.04) for name in names}

    def round(self, now, work):
        for asset in self.levels:
            if asset in work:
                renewed = work[asset] != "maintain"
                self.levels[asset] *= not renewed
                self.rates[asset] = (
                    self.chance.gauss(RATE, 0.04) if renewed else 0.7 * self.rates[asset]
                )
                done, when = "replacement" if renewed else "pm", now - 0.9 * ROUND
                yield monitor.Event(asset=asset, event=done, time=when)
            steps = READINGS_OF_A_STREAM if asset.startswith("fan") else 1
            for left in reversed(range(steps)):
                days = ROUND.days / steps
                self.levels[asset] += self.chance.gauss(self.rates[asset] * days, 0.4 * days**0.5)
                level, when = round(self.levels[asset], 3), now - ROUND * left / steps
                yield monitor.Reading(asset=asset, value=level, time=when)


class Worker(Partition):
    single = None

    def _commit(self, changes):
        if self.single:
            self.single.commit(changes)
        super()._commit(changes)


class Plant:
    def __init__(self, rig, folder, broker, years):
        self.folder, self.machines, self.takeovers = folder, Machines(), count()
        sections = {"types": TYPES, "store": KEPT, "mqtt": {"prefix": folder.name}}
        self.daemon = rig.own(Daemon(folder, broker.url, sections))
        self.config = monitor.load_config(self.daemon.config)
        self.node = rig.own(Node(folder / "node")).start()
        self.jet = rig.enter_context(closing(self.node.connect(role="worker")))
        self.now = datetime.now(UTC) - ROUND * (rounds := round(years * 365 / ROUND.days))
        with closing(Worker(0, folder / "worker", self.config, self.jet)) as self.worker:
            self.worker.take([])
            with closing(Store(self.config.store.path)) as self.worker.single:
                self.live(rounds)
            self.worker.single, levels = None, dict(self.machines.levels)
            self.go_on_until_a_snapshot_is_due()
        self.machines.levels = levels

    def live(self, rounds):
        store = self.worker.single
        retention = Retention(store, self.config.store)
        scorekeeper = Scorekeeper(store, self.config)
        for left in reversed(range(rounds)):
            self.decide()
            if left % ROUNDS_A_CHORE == 0:
                self.work_off()
                scored = scorekeeper.ask()
                while scorekeeper.busy or not scored.done():
                    scorekeeper.step()
                for _ in range(10):
                    retention.step(micros(self.now), [scorekeeper.cursor])
                store.use_idle_time()
                store.save_cursors([Cursor("mqtt", "outbox", store.reader.end_of("outbox"))])

    def decide(self):
        """People put a note on every tenth job."""
        self.now += ROUND
        worker, chance = self.worker, self.machines.chance
        cases = [
            c for c in worker.store.cases.live() if c.work in ("maintain", "replace", "failed")
        ]
        for case in (case for case in cases if chance.random() < 0.1):
            worker.pipeline.mark([Mark(case.asset, self.now, id=case.id, note="Parts ordered.")])
        messages = self.machines.round(self.now, {c.asset: c.work for c in reversed(cases)})
        worker.pipeline.step([Delivery(list(messages), micros(self.now))])

    def work_off(self):
        for _ in range(10):
            self.worker.step(self.now.timestamp())
        while self.worker.busy:
            self.worker.step(self.now.timestamp())

    def go_on_until_a_snapshot_is_due(self):
        """The disk and a takeover rise and fall between snapshots, so both are taken at their worst."""
        last = latest_snapshot(self.jet)
        while latest_snapshot(self.jet) == last:
            self.decide()
            self.work_off()
        last = latest_snapshot(self.jet)
        self.decide()
        self.work_off()
        while self.worker.store.place("logged") - last.logged < last.size:
            self.decide()

    def disk(self):
        streams = (self.jet.log, self.jet.snapshots)
        return sum(self.jet.call(self.jet.js.stream_info(name)).state.bytes for name in streams)

    def files(self):
        return sum(file.stat().st_size for file in self.node.folder.rglob("*.blk"))

    def takeover(self):
        began = time.process_time()
        taken_over(self.jet, self.folder / f"empty-{next(self.takeovers)}", self.config).close()
        return time.process_time() - began

    def cpu_seconds(self):
        # Linux's clock for all the threads of another process.
        return time.clock_gettime(~self.daemon.process.pid << 3 | 2)

    def start(self):
        if self.daemon.process:
            self.daemon.stop()
        self.daemon.online()
        return self.cpu_seconds()

    def each(self, requests):
        began = self.cpu_seconds()
        for path, *sent in requests:
            status, body = http(self.daemon.web + path, *sent)
            assert status < 300, body
        return (self.cpu_seconds() - began) / len(requests)

    def decision(self):
        now, headers = iso(datetime.now(UTC)), {"Content-Type": "application/json"}
        pumps = list(self.machines.levels.items())[STREAMS:]
        sent = [{"asset": asset, "value": round(level, 3), "time": now} for asset, level in pumps]
        return self.each([("/api/v1/readings", json.dumps(one).encode(), headers) for one in sent])


def compare(plants, what, measure, unit, scale, turns=7):
    young, grown, old = in_turns({p: lambda p=p: measure(p) for p in plants}, turns).values()
    figures = ", ".join(f"{figure * scale:.3g}" for figure in (young, grown, old))
    report(what, f"{figures} {unit} | {old / grown:.2f}", old / young, most=MOST)


if __name__ == "__main__":
    years = float(sys.argv[1]) if sys.argv[1:] else 10
    with tempfile.TemporaryDirectory() as name, Rig() as rig:
        broker = rig.own(Mosquitto(Path(name, "broker"))).start()
        ages = {"young": 1, "grown": 3, "old": years}
        plants = [Plant(rig, Path(name, folder), broker, age) for folder, age in ages.items()]
        print(f"| What | After 1, 3 and {years:g} years | Over 3 | Over 1 | Goal | Holds |")
        compare(plants, "A start", Plant.start, "s", 1, turns=3)
        for page, path in PAGES.items():
            compare(plants, f"The {page} page", lambda p, at=path: p.each([(at,)] * 5), "ms", 1e3)
        compare(plants, "A decision, over HTTP", Plant.decision, "ms", 1e3)
        compare(plants, "Memory", lambda p: resident_kb(p.daemon.process.pid), "MB", 1e-3, 1)
        compare(plants, "A cluster's log and snapshots", Plant.disk, "MB", 1e-6, 1)
        compare(plants, "A takeover with an empty disk", Plant.takeover, "s", 1)
        for plant in plants:
            plant.daemon.stop()
            print(
                f"The {plant.folder.name} plant: {plant.files() / 1e6:.1f} MB in the node's files, "
                f"and {plant.config.store.path.stat().st_size / 1e6:.1f} MB in the daemon's store."
            )
