"""The log is cut behind snapshots, on a real node, and nobody loses anything by it."""

import json
from contextlib import ExitStack, closing, suppress
from itertools import count

import pytest

from monitor.cluster import jetstream
from monitor.config.file import validated
from monitor.errors import Failure, Unavailable
from monitor.fleet.messages import micros
from monitor.journal.delivery import Delivery
from monitor.store.snapshot import taking
from monitor.store.store import Store
from tests.cluster.rig import SmallSite, catch_up, latest_snapshot, taken_over
from tests.release.old import SERVED, TYPES, assert_unchanged, unzipped
from tests.release.test_old_store import restore
from tests.stores import contents
from tests.support import config, fleet, hour, reading

DAY = 86400.0


@pytest.fixture
def small(own, tmp_path):
    return SmallSite(own, tmp_path, "max_payload: 2000")


class Crew:
    """Workers that are stepped by hand. Their day is before any inspection falls due."""

    def __init__(self, stack, small):
        self.stack, self.folder, self.config = stack, small.folder, config(threshold=1e4)
        self.jet = stack.enter_context(closing(small.node.connect(role="worker")))
        self.now, self.clock = hour(0).timestamp(), 0

    def worker(self, name):
        return self.stack.enter_context(
            closing(taken_over(self.jet, self.folder / name, self.config))
        )

    def read(self, worker, times=1):
        for _ in range(times):
            at = self.clock = self.clock + 1
            messages = [reading(at, at, asset, time=hour(9000 + at)) for asset in "ab"]
            worker.pipeline.step([Delivery(messages, micros(hour(9000 + at)))])

    def snapshot(self, worker):
        before = latest_snapshot(self.jet)
        while latest_snapshot(self.jet) == before:
            self.read(worker)
            worker.step(self.now)
            while worker.busy:
                worker.step(self.now)

    def cut(self, worker):
        self.now += DAY
        worker.step(self.now)

    def chunks(self):
        info = self.jet.js.stream_info(self.jet.snapshots, "monitor.snapshot.0.>")
        return self.jet.call(info).state.subjects

    def stored(self, stream):
        return self.jet.call(self.jet.js.stream_info(stream)).state


@pytest.fixture
def crew(small, monkeypatch):
    monkeypatch.setattr(taking, "_A_PIECE", 30)
    with ExitStack() as stack:
        yield Crew(stack, small)


def test_the_log_is_kept_for_its_hours_and_then_any_worker_starts_from_the_snapshot(crew):
    first = crew.worker("first")
    crew.read(first, 20)
    away = crew.worker("away")
    crew.snapshot(first)
    first.step(crew.now + DAY - 1)
    assert crew.stored(crew.jet.log).first_seq == 1
    crew.cut(first)
    assert crew.stored(crew.jet.log).messages == 1
    assert contents(crew.worker("empty").store) == contents(first.store)

    crew.snapshot(first)
    crew.cut(first)
    assert crew.stored(crew.jet.snapshots).messages == latest_snapshot(crew.jet).chunks + 1
    crew.read(first)
    with pytest.raises(Unavailable):
        crew.read(away)
    away.release()
    away.take([])
    assert contents(away.store) == contents(first.store)
    late = reading(2.5, 9, time=hour(9002.5))
    away.pipeline.step([Delivery([late], micros(hour(9999)))])
    while away.pipeline.busy:
        away.pipeline.step([])
    [revised] = away.store.reader.decisions("a", 1)
    rows = away.store.reader.journal("a", -1)[::-1]
    assert "revised" in revised.flags and len(rows) == crew.clock
    assert revised.rate == fleet(threshold=1e4).process([r.message(r.clock) for r in rows])[-1].rate


class Killed(BaseException):
    pass


def test_a_kill_after_any_request_of_a_snapshot_or_a_cut_loses_nothing(crew, monkeypatch):
    worker, call = crew.worker("0"), jetstream.JetStream.call
    crew.read(worker, 4)
    crew.snapshot(worker)

    def dying(jet, work):
        result = call(jet, work)
        if next(calls) == last:
            raise Killed
        return result

    for last in count(1):
        # Each worker finds a snapshot due, however far the one before it got.
        monkeypatch.setattr("monitor.cluster.snapshots.Compactor._is_due", lambda *_: True)
        crew.read(worker)
        calls, before, right = count(1), latest_snapshot(crew.jet), contents(worker.store)
        with monkeypatch.context() as patch, suppress(Killed):
            patch.setattr(jetstream.JetStream, "call", dying)
            while True:
                crew.cut(worker)
        worker = crew.worker(str(last))
        assert contents(worker.store) == right
        latest = latest_snapshot(crew.jet)
        # Drafts do not pile up.
        assert len({subject.split(".")[3] for subject in crew.chunks()}) <= 3
        if latest != before and crew.stored(crew.jet.log).first_seq > latest.place:
            break
    assert last > 8


def test_a_fenced_worker_cannot_publish_its_draft_or_harm_its_successors(crew):
    fenced = crew.worker("fenced")
    crew.read(fenced, 20)
    for _ in range(3):
        fenced.step(crew.now)
    assert fenced.busy
    successor = crew.worker("successor")
    crew.snapshot(successor)
    crew.cut(successor)
    shelved = latest_snapshot(crew.jet)
    for _ in range(30):
        crew.cut(fenced)
    assert latest_snapshot(crew.jet) == shelved and not fenced.busy
    assert contents(crew.worker("empty").store) == contents(successor.store)


def test_a_damaged_copy_is_made_anew_and_never_becomes_the_snapshot(crew):
    worker = crew.worker("worker")
    crew.read(worker, 5)
    right = contents(worker.store)
    worker.store.sql.execute("UPDATE decisions SET body = x'00' WHERE id = 3")
    while worker.pipeline:
        worker.step(crew.now)
    assert latest_snapshot(crew.jet) is None
    worker.take([])
    assert contents(worker.store) == right


def test_a_gap_that_no_snapshot_fills_is_refused(crew):
    crew.read(crew.worker("first"), 3)
    crew.jet.call(crew.jet.js.purge_stream(crew.jet.log, keep=1))
    with pytest.raises(Failure, match="gap that no snapshot fills"):
        crew.worker("empty")


def test_the_first_releases_log_comes_whole_through_a_snapshot(own, tmp_path):
    site, old = SmallSite(own, tmp_path), validated(TYPES, tmp_path)
    with ExitStack() as stack:
        jet = stack.enter_context(closing(site.node.connect()))
        jet.call(restore(jet, json.loads(unzipped("cluster.json"))))
        worker = stack.enter_context(closing(taken_over(jet, tmp_path / "worker", old)))
        for day in count():
            worker.step(hour(0).timestamp() - day * DAY)
            if site.cut_up_to()[0] and not worker.busy:
                break
        store = stack.enter_context(closing(Store(tmp_path / "bridge.db")))
        catch_up(jet, store)
        assert contents(store) == contents(worker.store)
        for asset, served in SERVED["cluster"].items():
            kept = [json.loads(d.to_json()) for d in store.reader.decisions(asset, -1)]
            assert_unchanged(kept[-len(served) :], served)
