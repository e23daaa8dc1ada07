"""What users stored with the first release opens whole."""

import base64
import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import monitor
from monitor import api
from monitor.cluster.jetstream import JetStream
from monitor.cluster.parcels import parcel
from monitor.config.sections.cluster import Cluster
from monitor.health import Health
from monitor.store.snapshot.parts import SET_ASIDE
from monitor.store.store import Store
from tests.desk import essence
from tests.release.old import SERVED, TYPES, assert_unchanged, old_store, unzipped
from tests.servers import http
from tests.support import event, hour, reading, wait_for


def served(running, asset):
    return json.loads(http(f"{running.web}/api/v1/assets/{asset}/decisions")[1])


def carries_on(running, plant):
    """A duplicate, a late event and a new reading, in the second life of the asset `a`."""
    before = len(plant.decisions())
    plant.send("a", {"value": 3, "clock": 26, "time": hour(8).isoformat(), "id": "r-8"})
    plant.send("a", {"value": 9, "clock": 8})
    plant.send("a", {"event": "pm", "time": hour(9.5).isoformat()})
    plant.send("a", {"value": 14, "clock": 38, "time": hour(12).isoformat()})
    late, new = plant.decisions(before + 2)[before:]
    life = [reading(26, 3), reading(30, 7), event(32, "pm"), reading(34, 11), reading(38, 14)]
    expected = monitor.Fleet(monitor.load_config(running.config)).process(
        [event(22, "replacement"), *life]
    )
    for decision, right in zip((late, new), map(essence, expected[-2:]), strict=True):
        assert all(decision[key] == right[key] for key in ("age", "level", "rate", "rul", "action"))
    assert (late["flags"], new["flags"], plant.on("/rejected")) == (["revised"], [], [])


def test_the_daemon_serves_an_old_store_and_carries_on(daemon, plant, influx, tmp_path):
    old_store(tmp_path)
    running = daemon(TYPES | {"influx": {"url": influx.url, "database": "plant"}}).online()
    assert plant.decisions(1)[0]["asset"] == "unsent"
    wait_for(lambda: "Readings and forecast" in http(f"{running.web}/assets/fan")[1])
    for asset, old in SERVED["store"].items():
        assert_unchanged(served(running, asset), old)
    assert http(f"{running.web}/assets/gone")[0] == 404
    carries_on(running, plant)
    wait_for(lambda: len(influx.query("SELECT action FROM monitor_decision")) == 23)
    assert "packing the decisions, 22 of 22" in running.log.read_text()
    assert not plant.on("imported/status")


def test_a_retired_assets_rows_are_set_aside_unless_they_were_withdrawn(tmp_path):
    path = old_store(tmp_path)
    rows = [("reading", 1, 4, None), ("reading", 2, 8, None), ("reading", 3, 12, "typo")]
    rows += [("withdraw", 2, None, None), ("withdraw", 9, None, "typo"), ("retire", 10, None, None)]
    with closing(sqlite3.connect(path)) as sql, sql:
        sql.executemany(
            "INSERT INTO journal (asset, seq, kind, raw, time, stated, clock, ident, type, withdrawn) "
            "VALUES ('old', ?, ?, 0, ?, 1, ?, ?, 'pump', 1)",
            [(seq, *row) for seq, row in enumerate(rows, 1)],
        )
    with closing(Store(path)) as store:
        query = (
            "SELECT withdrawn FROM journal WHERE asset = 'old' AND kind != 'withdraw' ORDER BY seq"
        )
        assert [mark for (mark,) in store.sql.execute(query)] == [SET_ASIDE, 1, 1, 1]


def layout(sql):
    named = sql.execute("SELECT type, name, sql FROM sqlite_master").fetchall()
    return {
        name: sql.execute(f"PRAGMA table_info('{name}')").fetchall() if kind == "table" else text
        for kind, name, text in named
    }


def test_a_migrated_store_has_the_tables_of_a_new_one(tmp_path):
    with closing(Store(old_store(tmp_path))) as old, closing(Store(tmp_path / "new.db")) as new:
        assert layout(old.sql) == layout(new.sql)


KILLED = """
import os, sqlite3, sys
from pathlib import Path
from monitor.store.store import Store
real, left = sqlite3.connect, int(sys.argv[2])
def count(statement):
    global left
    left -= 1
    if not left:
        os._exit(9)
def connect(*arguments, **options):
    connection = real(*arguments, **options)
    connection.set_trace_callback(count)
    return connection
sqlite3.connect = connect
while True:
    if not (child := os.fork()):
        Store(Path(sys.argv[1]))
        os._exit(0)
    if os.waitpid(child, 0)[1] == 0:
        break
    left += 1
print(left)
"""


def test_a_migration_keeps_a_copy_and_survives_a_kill_before_each_statement(tmp_path):
    path = old_store(tmp_path)
    with closing(sqlite3.connect(path)) as sql:
        before = list(sql.iterdump())
    kills = subprocess.check_output([sys.executable, "-c", KILLED, path, "1"])
    assert int(kills) > 100
    with closing(Store(path)) as store, closing(sqlite3.connect(f"{path}.format-1")) as copy:
        assert list(copy.iterdump()) == before
        assert copy.execute("PRAGMA user_version").fetchone() == (1,)
        for asset, old in SERVED["store"].items():
            assert_unchanged(
                [json.loads(d.to_json()) for d in store.reader.decisions(asset, 99)], old
            )


def test_reading_an_old_store_leaves_it_as_it_is(tmp_path):
    path = old_store(tmp_path)

    def values(messages):
        return [m.value for m in messages if m.asset == "a" and isinstance(m, monitor.Reading)]

    assert values(monitor.read(path)) == [4, 9, 90, 15, 19, 3, 7, 11]
    assert values(api.history_of(path, lambda asset: None, {})) == [4, 9, 15, 19, 3, 7, 11]
    assert path.read_bytes() == unzipped("monitor.db")


async def restore(jet, saved):
    for entry in saved["log"]:
        body, headers = base64.b64decode(entry["data"]), {"Part": entry["part"]}
        await jet.js.publish(jet.log_subject(0), body, headers=headers)
    inputs = {entry["seq"]: base64.b64decode(entry["data"]) for entry in saved["inputs"]}
    for place in range(1, max(inputs) + 1):
        await jet.js.publish("monitor.in.x", inputs.get(place, parcel("deliveries", [])))


def test_a_cluster_reads_an_old_log_and_carries_on(site, broker, plant):
    site.cluster["partitions"] = 1
    with closing(JetStream(Cluster(**site.cluster), Health())) as jet:
        wait_for(lambda: jet.identity, 60)
        jet.call(restore(jet, json.loads(unzipped("cluster.json"))))
    bridge = site.join(broker.url, TYPES)
    old = SERVED["cluster"]
    plant.decisions(sum(map(len, old.values())) + 1)
    for asset in old:
        assert_unchanged(served(bridge, asset)[-len(old[asset]) :], old[asset])
    site.join(sections=TYPES, role="worker")
    wait_for(lambda: http(f"{bridge.web}/assets/moved")[0] == 200)
    wait_for(lambda: served(bridge, "b")[0]["level"] == 16)
    plant.decisions(len({d["id"] for asset in old for d in served(bridge, asset)}) + 1)
    assert served(bridge, "moved")[0]["level"] == 7
    carries_on(bridge, plant)
