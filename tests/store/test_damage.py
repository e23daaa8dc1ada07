"""Damage is named, and spreads no further."""

import json
import sqlite3
from contextlib import closing

import pytest

from monitor.store.database import Damaged
from monitor.store.store import Store
from monitor.wear.model import Model
from tests.desk import Desk, essence
from tests.servers import http
from tests.support import fleet, reading, wait_for

LIFE = [reading(n, n * 0.9) for n in range(1, 41)]


def change_a_byte(path, table, column, where="1"):
    with closing(sqlite3.connect(path)) as sql, sql:
        for row, body in sql.execute(
            f"SELECT rowid, {column} FROM {table} WHERE {where}"
        ).fetchall():
            changed = bytearray(body)
            changed[len(body) // 2] ^= 1
            sql.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (changed, row))


def test_an_unreadable_state_is_named_and_rebuilt(tmp_path, caplog):
    with closing(Desk(tmp_path)) as desk:
        desk.send(LIFE[:-1])
        change_a_byte(desk.path, "assets", "record")
        desk.restart()
        [decision] = desk.send(LIFE[3], LIFE[-1])
    assert essence(decision) | {"time": None} == essence(fleet().process(LIFE)[-1])
    assert f"The state of 'a' in {desk.path} is unreadable" in caplog.text


def test_an_unreadable_checkpoint_is_passed_over(tmp_path):
    with closing(Desk(tmp_path)) as desk:
        desk.send(LIFE[:-2], LIFE[-1])
        change_a_byte(desk.path, "checkpoints", "body")
        assert desk.send(LIFE[-2])[0]["rul"] == essence(fleet().process(LIFE)[-1])["rul"]


def test_a_damaged_part_of_the_backlog_is_reported_and_the_rest_is_used(tmp_path):
    with closing(Desk(tmp_path, threshold=1e4)) as desk:
        desk.step([reading(n, n) for n in range(1, 601)])
        desk.store.sql.execute("UPDATE backlog SET body = x'c1' WHERE number = 1")
        assert desk.send()[-1]["clock"] == 600 and "of 'a' were damaged" in desk.errors[0]


def test_a_state_of_another_version_is_rebuilt_without_a_word(tmp_path, monkeypatch):
    with closing(Desk(tmp_path)) as desk:
        desk.send(LIFE)
        right = desk.state()
        model = type(desk.config.types["pump"].model)
        monkeypatch.setattr(model, "STATE_VERSION", Model.STATE_VERSION + 100)
        desk.restart()
        desk.state().tracks[0].belief = b"of another layout"
        assert desk.send() == [] and desk.state() == right


@pytest.mark.parametrize("size", [0, 1])
def test_an_emptied_store_is_not_taken_for_a_new_one(tmp_path, size):
    path = tmp_path / "monitor.db"
    Store(path).close()
    path.write_bytes(left := path.read_bytes()[:size])
    with pytest.raises(Damaged, match="Move it aside"):
        Store(path)
    assert path.read_bytes() == left


def test_a_damaged_decision_is_left_out_and_the_latest_is_made_again(daemon, plant):
    running = daemon().online()
    plant.send("a", [{"value": n, "clock": n} for n in (4, 8, 12)])
    plant.decisions(3)
    change_a_byte(running.folder / "monitor.db", "decisions", "body", "serial != 2")
    assert http(running.web)[0] == 200
    assert "revised" in plant.decisions(4)[-1]["flags"]
    assert http(f"{running.web}/assets/a")[0] == 200
    served = json.loads(http(f"{running.web}/api/v1/assets/a/decisions")[1])
    assert [decision["level"] for decision in served] == [12, 8]
    assert "decision of 'a' is damaged" in running.log.read_text()


@pytest.mark.parametrize("found_by", ["a request", "the check after the start"])
def test_a_zeroed_page_shows_in_health(daemon, plant, found_by):
    running = daemon().online()
    path = running.folder / "monitor.db"
    plant.send("a", {"value": 4, "clock": 4})
    plant.decisions(1)
    running.stop()
    with closing(sqlite3.connect(path)) as sql:
        sql.execute("INSERT INTO memos VALUES ('ballast', zeroblob(33000000))")
        sql.commit()
        [page] = sql.execute(
            "SELECT rootpage FROM sqlite_master WHERE name = 'patterns'"
        ).fetchone()

    if found_by == "a request":
        running.online()
    with path.open("rb+") as file:
        file.seek(4096 * (page - 1))
        file.write(bytes(4096))
    if found_by == "a request":
        status, body = http(running.web)
        assert status == 503 and "is damaged" in body
    else:
        running.online()
    wait_for(lambda: "is damaged" in json.loads(http(f"{running.web}/healthz")[1])["store"])
    assert http(f"{running.web}/healthz")[0] == 503 and "Traceback" not in running.log.read_text()
