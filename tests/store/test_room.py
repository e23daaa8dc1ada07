"""What the store asks of the machine is checked first, and grows no faster than the plant."""

import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta
from types import SimpleNamespace

import pytest

from monitor.config.sections.store import Storage
from monitor.errors import Failure
from monitor.store.retention import Retention
from monitor.store.store import Store
from tests.desk import Desk
from tests.named_values import values
from tests.release.old import old_store
from tests.support import hour


def test_an_old_sqlite_is_named_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    with pytest.raises(Failure, match=r"needs 3\.33 or later"):
        Store(tmp_path / "monitor.db")


def test_a_migration_checks_its_room_before_it_changes_anything(tmp_path, monkeypatch):
    path = old_store(tmp_path)
    before = path.read_bytes()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2.05 * len(before)))
    with pytest.raises(Failure, match=r"Nothing has changed\. It needs [\d.]+ MB"):
        Store(path)
    assert path.read_bytes() == before


def test_ten_times_the_signals_on_their_own_topics_store_about_ten_times_the_bytes(tmp_path):
    def stored(count):
        signals = {f"s{n}": {"baseline": 0, "threshold": 1000} for n in range(count)}
        keys = {"baseline": None, "threshold": None, "clock": "calendar", "unit": "h"}
        with closing(Desk(tmp_path / str(count), signals=signals, **keys)) as desk:
            retention = Retention(desk.store, Storage())
            for visit in range(1, 9):
                for n, name in enumerate(signals):
                    time = hour(4 * visit) + timedelta(seconds=n / 10)
                    desk.send(values(None, time=time, **{name: 4 * visit + n / 7}))
                retention.step(0, [])
            return desk.store.sql.execute("SELECT sum(length(body)) FROM decisions").fetchone()[0]

    assert stored(30) < 12 * stored(3)
