"""The daemon's step without a broker, on a real store or on one in memory."""

import json
from pathlib import Path

from monitor.config.file import validated
from monitor.config.sections.store import Storage
from monitor.daemon.pipeline import Pipeline
from monitor.fleet.asset import AssetState
from monitor.fleet.engine import Engine
from monitor.fleet.messages import micros
from monitor.fleet.order import arrange
from monitor.journal.delivery import Delivery
from monitor.journal.record import BEGINNING
from monitor.journal.rows import CONDENSED
from monitor.store.retention import Retention
from monitor.store.store import Store
from tests.journal.memory import MemoryStore
from tests.support import hour, pump

NOW = hour(2000)


class Desk:
    """With no folder, the store is in memory. `now` is the time of arrival."""

    def __init__(self, folder=None, **keys):
        self.path, self.now = folder and Path(folder, "monitor.db"), NOW
        self.store = Store(self.path) if folder else MemoryStore()
        self.outputs, self.commits = [], []
        self.pipeline = None
        self.configure(**keys)

    def configure(self, sections=None, **keys):
        self.config = validated({"types": {"pump": pump(**keys)}} | (sections or {}), Path("x"))
        self.pipeline = Pipeline(self.store, self.config, self._commit)

    def _commit(self, changes):
        self.store.commit(changes)
        self.commits.append(len(changes.rows))
        self.outputs += changes.outputs

    def restart(self):
        if self.path:
            self.store.close()
            self.store = Store(self.path)
        self.pipeline = Pipeline(self.store, self.config, self._commit)

    def step(self, *messages, past=False):
        """One step, with each as a payload of its own. Returns the decisions that it announces."""
        before, arrived = len(self.outputs), micros(self.now)
        payloads = [m if isinstance(m, list) else [m] for m in messages]
        self.outcomes = self.pipeline.step([Delivery(p, arrived, past=past) for p in payloads])
        return [json.loads(o.body) for o in self.outputs[before:] if o.kind == "decision"]

    def send(self, *messages, past=False):
        """As `step`, and then as many more as their work takes."""
        decisions = self.step(*messages, past=past)
        outcomes = list(self.outcomes)
        while self.pipeline.busy:
            decisions += self.step()
            outcomes += self.outcomes
        self.errors = [error for _, outcome in outcomes for error in outcome.errors]
        self.duplicates = sum(outcome.duplicates for _, outcome in outcomes)
        return decisions

    def state(self, asset="a"):
        record = self.store.past.record(asset)
        return record and record.state

    def rebuilt(self, asset="a"):
        """The state that the whole journal gives in one go, with no checkpoint."""
        stored = (self.store.past.rows_after(asset, raw, BEGINNING, 10**9) for raw in (False, True))
        rows = [r for some in stored for r in some if r.kind not in (*CONDENSED, "withdraw")]
        order = arrange(rows, self.config.types["pump"].clock == "usage")
        messages = [placed.stamp.message(placed.clock) for placed in order]
        engine = Engine(self.config.types, arranged=True)
        return engine.follow(messages, {asset: AssetState("pump")})[1].get(asset)

    def count(self):
        return self.store.reader.counts()["all"]

    def retain(self, cursors=(), **settings):
        Retention(self.store, Storage(**settings)).step(micros(self.now), list(cursors))

    def close(self):
        self.store.close()


def essence(decision):
    sent = decision if isinstance(decision, dict) else json.loads(decision.to_json())
    return sent | {"id": None, "flags": [flag for flag in sent["flags"] if flag != "revised"]}
