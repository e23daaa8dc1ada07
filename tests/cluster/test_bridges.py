"""Cases and notices behind a bridge, with a worker that cuts its log at once."""

import json
from datetime import UTC, datetime, timedelta
from itertools import count

from monitor.inputs.values.times import iso
from tests.cluster.rig import SmallSite
from tests.receivers import Webhook
from tests.servers import Client, Mosquitto, http
from tests.support import command, wait_for
from tests.work.test_alerts import BARE, RISE

DAILY = {"clock": "calendar", "unit": "d", "maintenance": None}
BEGAN = datetime.now(UTC) - timedelta(36)


def worn(first=0, last=36):
    return [{"value": n, "time": iso(BEGAN + timedelta(n))} for n in range(first, last + 1, 4)]


def get(running, path):
    return json.loads(http(f"{running.web}/api/v1/{path}")[1])


def post(running, path, said):
    headers = {"Content-Type": "application/json"}
    status, body = http(f"{running.web}/api/v1/{path}", json.dumps(said).encode(), headers)
    assert status == 200, body
    return json.loads(body)


def states(running):
    return {case["asset"]: case["state"] for case in get(running, "cases")}


def test_cases_live_behind_a_bridge_and_outlast_its_absence_and_its_store(
    own, tmp_path, daemon, broker, plant, influx
):
    single = daemon(**DAILY).online()
    plant.send("moved", worn())
    [case] = wait_for(lambda: get(single, "cases"))
    moved = post(single, f"cases/{case['id']}", {"state": "seen", "note": "before the move"})
    single.stop()

    site, hook = SmallSite(own, tmp_path), own(Webhook()).start()
    notify = {"notify": [{"url": hook.url}]}
    worker = site.join(changes=DAILY, role="worker", keep_log_hours=1e-4)
    bridge = site.join(
        broker.url, notify | {"influx": {"url": influx.url, "database": "plant"}}, DAILY
    )
    command("cluster", "move-in", single.folder / "monitor.db", "-c", worker.config)
    wait_for(lambda: get(bridge, "cases") == [moved])

    for asset in ("ended", "planned"):
        plant.send(asset, worn())
    plant.send("away", worn(last=8))
    # The next sweep opens a quiet case for the third, as its readings are old.
    expected = {"moved": "seen", "ended": "open", "planned": "open", "away": "open"}
    wait_for(lambda: states(bridge) == expected)
    wait_for(lambda: all(asset in str(hook.got) for asset in ("ended", "planned")))
    ids = {case["asset"]: case["id"] for case in get(bridge, "cases")}
    plan = {"planned_for": "2099-01-01", "order": "WO-17", "by": "Stores"}
    planned = post(bridge, f"cases/{ids['planned']}", plan)
    assert (planned["state"], planned["order"]) == ("planned", "WO-17")
    plant.send("ended", {"event": "replacement"})
    wait_for(lambda: get(bridge, f"cases/{ids['ended']}")["state"] == "done")
    ended, told = get(bridge, f"cases/{ids['ended']}"), list(hook.got)
    wait_for(lambda: plant.decisions()[-1]["trigger"] == "replacement")

    # A stand-in with an empty store carries on, until the log no longer reaches back to the first.
    bridge.stop()
    other_broker = own(Mosquitto(tmp_path / "other")).start()
    other = own(Client(other_broker.port))
    wait_for(lambda: site.cut_up_to()[0])
    stand_in = site.join(other_broker.url, notify, DAILY)
    wait_for(lambda: get(stand_in, "cases?asset=planned") == [planned])
    assert get(stand_in, "cases?asset=moved") == [moved]
    wait_for(lambda: get(stand_in, f"cases/{ids['ended']}") == ended)
    other.send("away", worn(first=12))
    wait_for(lambda: states(stand_in).get("away") == "open" and len(hook.got) > len(told))
    last = site.cut_up_to()[1]
    fillers = (other.send(f"filler-{n}", {"value": 0}) for n in count())
    wait_for(lambda: next(fillers) and site.cut_up_to()[0] >= last, 90)
    latest, heard = get(stand_in, "assets/away")["decision"], len(plant.decisions())
    stand_in.stop()

    bridge.online()
    [said] = wait_for(lambda: [r for r in plant.on("/rejected") if "snapshot" in r["reason"]])
    assert "the notices of 1 open" in said["reason"] and said["reason"] in bridge.log.read_text()
    assert [d for d in plant.decisions()[heard:] if d["asset"] == "away"] == [latest]
    assert len(get(bridge, "assets/away/decisions")) == len(worn())
    points = "SELECT action FROM monitor_decision WHERE asset = 'away'"
    wait_for(lambda: len(influx.query(points)) == len(worn()))
    assert states(bridge) == {"moved": "seen", "planned": "planned", "away": "open"}
    # Notices go out in order, so any second copy would come before this one.
    plant.send("last", worn())
    wait_for(lambda: "last" in hook.got[-1][0])
    assert len(hook.got) == len(told) + 2 and "away" in hook.got[-2][0]


def test_a_new_normal_is_said_at_a_bridge_and_outlasts_the_worker(own, tmp_path, broker, plant):
    site = SmallSite(own, tmp_path)
    worker, bridge = site.join(changes=BARE, role="worker"), site.join(broker.url, changes=BARE)
    rows = [{"value": v, "time": iso(BEGAN + timedelta(3 * n))} for n, v in enumerate([*RISE, 3.5])]
    plant.send("a", rows[:-1])
    [case] = wait_for(lambda: get(bridge, "cases?work=investigate"), 90)
    assert post(bridge, f"cases/{case['id']}", {"new_normal": True})["state"] == "done"
    worker.stop()
    site.join(changes=BARE, role="worker")
    plant.send("a", rows[-1])
    [last] = wait_for(lambda: plant.decisions()[len(rows) :], 90)
    assert (last["health"], get(bridge, "cases?work=investigate")) == ("good", [])
