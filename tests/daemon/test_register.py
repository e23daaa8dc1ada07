"""The register in a daemon: aliases on every way in, reloads, and points with their own limits."""

import json
import os
import signal
from contextlib import closing

import pytest

from monitor.journal.record import BEGINNING
from tests.cluster.rig import SmallSite
from tests.desk import Desk
from tests.servers import http
from tests.support import command, event, hour, reading, wait_for, write_config

POINTS = {"threshold": None, "baseline": None, "model": None, "maintenance": None}
POINTS |= {"signals": {"*": {}}}
ROWS = "Asset,Aliases,Replacement,Threshold\npump-1,0042; old,{},{}\npump-2,,900,\n"


def register(folder, price=900, limit=50):
    (folder / "register.csv").write_text(ROWS.format(price, limit))
    return {"register": {"path": str(folder / "register.csv")}}


def test_an_alias_names_its_asset_on_every_way_in_and_in_every_question(daemon, plant, tmp_path):
    source = {"sources": [{"topic": "gateway/{asset}", "value": "v", "clock": "h"}]}
    running = daemon(register(tmp_path) | source, assets=["pump-*"]).online()
    (tmp_path / "past.csv").write_text("asset,time,value\n42,4,4\nold,8,8\npump-9,4,4\n")
    command("import", tmp_path / "past.csv", "-c", running.config)
    plant.send("000042", {"clock": 12, "value": 12})
    plant.publish("gateway/old", {"h": 16, "v": 16})
    plant.decisions(2)
    http(f"{running.web}/api/v1/readings", b'{"asset": "42", "clock": 46, "value": 48}')
    assert {made["asset"] for made in plant.decisions(3)} == {"pump-1"}

    def asked(route, body=None):
        return json.loads(http(f"{running.web}/api/v1/{route}", body)[1])

    assert [made["clock"] for made in asked("assets/old/decisions")] == [46, 16, 12, 8]
    assert asked("cases?asset=42")[0]["asset"] == asked("assets/0042")["asset"] == "pump-1"
    assert asked("cases", b'{"asset": "old", "work": "replace"}')["asset"] == "pump-1"
    assert "pump-1" in http(f"{running.web}/assets/old")[1]
    checked = command("check", "-c", running.config).stdout
    assert "readings and no row: pump-9\n" in checked and "no readings: pump-2\n" in checked


def test_a_past_from_before_the_alias_is_still_corrected_under_its_own_name(
    daemon, plant, tmp_path
):
    sections = register(tmp_path)
    (tmp_path / "register.csv").write_text("Asset\npump-1")
    running = daemon(sections).online()
    for asset in ("old", "pump-1"):
        plant.send(asset, {"clock": 4, "value": 4})
    plant.decisions(2)
    register(tmp_path)
    os.kill(running.process.pid, signal.SIGHUP)
    assert plant.decisions(3)[-1]["asset"] == "pump-1"
    assert "'old' has a past of its own" in command("check", "-c", running.config).stdout
    http(f"{running.web}/api/v1/events", b'{"asset": "old", "event": "retire"}')
    left = json.loads(http(f"{running.web}/api/v1/assets")[1])["assets"]
    assert [known["asset"] for known in left] == ["pump-1"]


def test_check_describes_patterns_and_names_a_point_that_has_a_row_and_no_readings(tmp_path):
    types = {
        "walls": {"assets": "L-*", "signals": {"*": {"level_unit": "mm", "direction": "down"}}},
        "fans": {"assets": "*", "alert": 4},
    }
    (tmp_path / "register.csv").write_text("Asset,Signal,Threshold\nL-1,CML-1,3\nL-1,CML2,3")
    sections = {"types": types, "register": {"path": str(tmp_path / "register.csv")}}
    with closing(Desk(tmp_path, sections=sections)) as desk:
        desk.send(reading(None, None, "L-1", values={"CML-1": 7, "CML-2": 7}))
    said = command("check", "-c", write_config(tmp_path, sections)).stdout
    assert "no readings: L-1 (CML2)\n" in said and "each point that matches *" in said
    assert "watched for a rise, with no forecast\n          value: alert at 4" in said


def test_a_changed_row_touches_only_its_asset_and_a_price_rebuilds_nothing(tmp_path):
    with closing(Desk(tmp_path, sections=register(tmp_path))) as desk:
        for at in range(1, 41):
            desk.send([reading(at, at / 2, f"pump-{n}", time=hour(at)) for n in (1, 2, 3)])
        owed, commit = [], desk.store.commit
        desk.store.commit = lambda new: (owed.extend(new.rewound), commit(new))
        for change, from_start in (({"price": 950}, False), ({"price": 950, "limit": 45}, True)):
            owed.clear()
            desk.configure(register(tmp_path, **change))
            [made] = desk.send()
            assert made["asset"] == "pump-1" and "revised" in made["flags"]
            assert [(a, key == BEGINNING) for a, _, key in owed] == [("pump-1", from_start)]
        path = tmp_path / "register.csv"
        path.write_text(path.read_text().replace("0042", "0043").replace("950", "€950.00"))
        desk.configure({"register": {"path": str(path)}})
        assert desk.send() == []


def test_points_and_their_limits_outlast_a_restart_and_a_rebuild(tmp_path):
    with closing(Desk(tmp_path, **POINTS)) as desk:
        desk.send(reading(4, None, values={"DE": 1, "DE@threshold": 9}))
        desk.restart()
        desk.send(reading(12, None, values={"NDE": 2, "NDE@threshold": 7, "DE": 3}))
        desk.restart()
        [made] = desk.send(reading(8, None, values={"DE": 2}))
        assert {name: own["threshold"] for name, own in made["signals"].items()} == {
            "DE": 9,
            "NDE": 7,
        }
        assert desk.state() == desk.rebuilt()


@pytest.mark.parametrize("keys", [{}, {"readings": "stream"}])
def test_a_limit_beside_a_bare_value_outlasts_a_rebuild(tmp_path, keys):
    with closing(Desk(tmp_path, **keys)) as desk:
        desk.send(reading(4, 4, values={"@threshold": 20}, time=hour(4)))
        for at in (8, 12):
            [before] = desk.send(reading(at, at, time=hour(at)))
        desk.restart()
        [after] = desk.send(event(0, "replacement", time=hour(0)))
        assert before["rul"]["p50"] < 10 and after["rul"]["p50"] < 10


def test_a_limit_comes_with_a_reading_over_mqtt_and_http(daemon, plant):
    bare = {"assets": ["bare-*"], "clock": "usage", "threshold": 40, "baseline": 0}
    types = {"bare": bare, "points": {"assets": ["*"], "clock": "usage", "signals": {"*": {}}}}
    running = daemon({"types": types}).online()
    for way, send in {
        "mqtt": plant.send,
        "http": lambda asset, body: http(
            f"{running.web}/api/v1/readings", json.dumps(body | {"asset": asset}).encode()
        ),
    }.items():
        send(f"points-{way}", {"clock": 4, "DE": 2, "DE@threshold": 9})
        send(f"nested-{way}", {"clock": 4, "values": {"DE": 2, "DE@threshold": 9}})
        send(f"bare-{way}", {"clock": 4, "value": 2, "@threshold": 9})
        send(f"bare-nested-{way}", {"clock": 4, "value": 2, "values": {"@threshold": 9}})
    assert [d["signals"]["DE"]["threshold"] for d in plant.decisions(8) if d["signals"]] == [9] * 4
    running.stop()
    assert not plant.on("/rejected")
    with closing(Desk(running.folder, sections={"types": types})) as desk:
        limits = [desk.state(d["asset"]).thresholds[0][1] for d in plant.decisions()]
    assert limits == [9] * 8


def test_a_cluster_takes_aliases_points_and_a_changed_register(own, tmp_path, broker, plant):
    site, path = SmallSite(own, tmp_path), tmp_path / "register.csv"
    path.write_text("Asset,Aliases,Replacement\npump-1,42,900")
    sections = {"register": {"path": str(path)}}
    worker = site.join(None, sections, POINTS, role="worker")
    bridge = site.join(broker.url, sections, POINTS)
    plant.send("0042", {"clock": 4, "DE": 2, "DE@threshold": 9})
    [made] = plant.decisions(1)
    assert (made["asset"], made["signals"]["DE"]["threshold"]) == ("pump-1", 9)
    path.write_text("Asset,Aliases,Alert,Area\npump-1,43,1,Pulp")
    for member in (worker, bridge):
        os.kill(member.process.pid, signal.SIGHUP)
    revised = plant.decisions(2)[-1]
    assert revised["health"] != made["health"] and revised["signals"]["DE"]["threshold"] == 9
    wait_for(lambda: "configuration again" in bridge.log.read_text())
    plant.send("43", {"clock": 8, "DE": 3})
    assert plant.decisions(3)[-1]["asset"] == "pump-1"
    status, body = http(f"{bridge.web}/api/v1/assets/pump-1/rename", b'{"to": "b"}')
    assert status == 400 and "`aliases`" in body
