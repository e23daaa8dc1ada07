"""What users stored with the second release opens whole, and what it offered is still there."""

import base64
import json
import sqlite3
import tomllib
from contextlib import closing

import pytest

import monitor
from monitor.cluster.parcels import parcel
from monitor.store.models import stored_ledgers
from monitor.store.store import Store
from tests.cluster.rig import SmallSite
from tests.receivers import Webhook
from tests.release.old import FILES, unzipped
from tests.release.surface import answered
from tests.release.test_old_store import layout, served
from tests.servers import http
from tests.support import event, hour, reading, wait_for, write_config

FOLDER = FILES / "format-2"
SECTIONS = tomllib.loads((FOLDER / "monitor.toml").read_text())
SERVED = json.loads(unzipped("format-2/served.json"))
FORECASTS = json.loads(unzipped("format-2/forecasts.json"))
# The others move with time, or with the model.
_SAID = ("id", "asset", "type", "work", "state", "planned_for", "order", "notes", "opened", "ended")


def old_store(folder):
    path = folder / "monitor.db"
    path.write_bytes(unzipped("format-2/monitor.db"))
    return path


def get(running, path):
    status, text = http(f"{running.web}/api/v1/{path}")
    return json.loads(text) if status == 200 else None


def holds(new, old):
    """Whether `new` is `old`, perhaps with more keys."""
    if isinstance(old, dict):
        return isinstance(new, dict) and all(k in new and holds(new[k], old[k]) for k in old)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def assert_served_as_before(running, old):
    """A new model may have added decisions, and moved the cases that nobody had marked."""
    for asset, decisions in old["decisions"].items():
        assert holds(served(running, asset)[-len(decisions) :], decisions), asset
    for case in old["cases"]:
        now = get(running, f"cases/{case['id']}")
        keys = (*_SAID, "cost") if case["notes"] or case["ended"] else _SAID[:4]
        assert holds(now, {key: case[key] for key in keys}), (now, case)


def carries_on(running, plant):
    """A duplicate and a late reading in the second life of `a`, and work on a planned wall."""
    plant.send("a", {"value": 3, "clock": 26, "time": hour(8).isoformat(), "id": "r-8"})
    plant.send("a", {"value": 9.5, "clock": 32, "time": hour(9.5).isoformat()})
    life = [reading(26, 3), reading(30, 7), reading(32, 9.5), reading(34, 11)]
    fleet = monitor.Fleet(monitor.load_config(running.config))
    right = fleet.process([event(22, "replacement"), *life])[-1]
    wait_for(lambda: served(running, "a")[0]["rul"]["p50"] == pytest.approx(right.rul.p50))
    [case] = get(running, "cases?asset=wall-planned")
    plant.send("wall-planned", {"event": "replacement"})
    wait_for(lambda: get(running, f"cases/{case['id']}")["state"] == "done")
    assert get(running, f"cases/{case['id']}")["order"] == "WO-17"
    assert not any(report["topic"] for report in plant.on("/rejected"))


def test_the_daemon_serves_the_store_and_carries_on(own, daemon, plant, tmp_path):
    old_store(tmp_path)
    hook, old = own(Webhook()).start(), SERVED["store"]
    plant.paho.subscribe("monitor/+/case", 1)
    running = daemon(SECTIONS | {"notify": [{"url": hook.url}]}).online()
    wait_for(lambda: {"unsent", "refused", "waiting"} <= {d["asset"] for d in plant.decisions()})
    wait_for(lambda: get(running, "assets/handed-in"))
    assert_served_as_before(running, old)
    assert get(running, "assets/gone") is None

    def counts(record):
        return [[kind[key] for key in ("type", "lives", "failures", "warned")] for kind in record]

    assert counts(get(running, "record")) == counts(old["record"])
    [accepted] = (model for model in old["models"] if model["changes"])
    in_force = {key: accepted[key] for key in ("in_force", "changes")}
    assert holds(get(running, "models/learnt"), in_force)
    [stop] = get(running, "stops")
    assert {job["asset"] for job in stop["jobs"] if job["planned"]} == {"wall-stop", "wall-ahead"}
    wait_for(lambda: any("broken" in title + body for title, body in hook.got))

    carries_on(running, plant)
    plant.publish("monitor/a/reading", "nonsense")
    wait_for(lambda: plant.on("/rejected"))
    released = set((FOLDER / "answers.txt").read_text().splitlines())
    assert released - set(answered(running.web, plant.heard)) == set()


def test_the_migrated_store_has_all_its_rows_and_the_tables_of_a_new_one(tmp_path):
    path = old_store(tmp_path)
    tables = ("journal", "decisions", "cases", "refits", "news", "backlog", "inbox", "refused")

    def sizes(sql):
        return [sql.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in tables]

    with closing(sqlite3.connect(path)) as sql:
        before = sizes(sql)
    with closing(Store(path)) as old, closing(Store(tmp_path / "new.db")) as new:
        assert layout(old.sql) == layout(new.sql)
        assert sizes(old.sql) == before and all(before)


def test_a_store_that_is_not_migrated_yet_gives_its_history_and_its_accepted_model(tmp_path):
    path, config = old_store(tmp_path), monitor.load_config(write_config(tmp_path, SECTIONS))
    assert [m.value for m in monitor.read(path) if m.asset == "back"] == [4]
    assert stored_ledgers(config)["learnt"].in_force
    assert path.read_bytes() == unzipped("format-2/monitor.db")


async def restore(jet, saved):
    """Each message at its old place in its stream."""
    for name, messages in saved.items():
        for old in messages if name == "inputs" else ():
            old["subject"] = "monitor.in.x"  # The server turns that into the partition's.
        for _ in range(messages[0]["seq"] - 1):
            await jet.js.publish(messages[0]["subject"], parcel("deliveries", []))
        await jet.js.purge_stream(getattr(jet, name))
        for old in messages:
            body, headers = base64.b64decode(old["data"]), old["headers"] or None
            assert (await jet.js.publish(old["subject"], body, headers=headers)).seq == old["seq"]


def test_a_cluster_reads_the_snapshot_and_the_log_and_carries_on(own, broker, plant, tmp_path):
    site = SmallSite(own, tmp_path)
    with closing(site.node.connect()) as jet:
        jet.call(restore(jet, json.loads(unzipped("format-2/cluster.json"))))
    bridge = site.join(broker.url, SECTIONS)
    wait_for(lambda: get(bridge, "cases?asset=logged&state=seen"))
    assert_served_as_before(bridge, SERVED["cluster"])
    site.join(sections=SECTIONS, role="worker")
    wait_for(lambda: get(bridge, "assets/moved") and get(bridge, "assets/untaken"))
    assert get(bridge, "cases?asset=moved")[0]["work"] == "failed"
    [planned] = get(bridge, "cases?asset=wall-open")
    assert holds(planned, {"planned_for": "2080-03-16", "order": "WO-20", "cost": 2500})
    carries_on(bridge, plant)


@pytest.mark.parametrize("name", FORECASTS)
def test_a_fitted_file_forecasts_much_as_it_did(name):
    messages = [
        monitor.Event(**fields) if "event" in fields else monitor.Reading(**fields)
        for fields in FORECASTS[name]["messages"]
    ]
    fleet = monitor.Fleet(monitor.load_config(FOLDER / "fitted" / f"{name}.toml"))
    median = fleet.process(messages)[-1].rul.p50
    assert median == pytest.approx(FORECASTS[name]["rul"]["p50"], rel=0.1)
