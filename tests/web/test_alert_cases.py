"""Alerts as people meet them: in a notice, on the pages, over HTTP and in a terminal."""

import json

import pytest

from monitor.sinks.home_assistant import Discovery
from tests.receivers import Webhook
from tests.support import command, config, wait_for
from tests.work.test_alerts import BARE, POINTS, QUIET, RISE
from tests.works import ago, day, text_of

ODD = "<b>DE</b> {0}\n@all"
SIGNAL = {"level_unit": "mm/s", "threshold": 9, "direction": "up"}
SIGNAL["model"] = {"kind": "wiener", "rate": 1e-4, "sigma": 0.05, "noise": 1}
REGISTER = 'asset,area,description\na,Mill/Pulp,"<i>Stock</i> {pump}"\n'


def read(plant, asset, levels, until):
    times = [ago(until + 30 * back) for back in range(len(levels))][::-1]
    pairs = zip(levels, times, strict=True)
    plant.post("readings", [{"asset": asset, "values": {ODD: v}, "time": t} for v, t in pairs])


@pytest.fixture
def plant(works, own, tmp_path):
    (tmp_path / "register.csv").write_text(REGISTER)
    hook = own(Webhook()).start()
    sections = {"notify": [{"url": hook.url}], "register": {"path": "register.csv"}}
    made = works(sections, **BARE | POINTS | {"signals": {ODD: SIGNAL}})
    made.hook = hook
    return made


def test_an_alert_is_told_of_closed_and_accepted_and_that_is_undone(plant):
    read(plant, "a", RISE, until=3)
    [case], [(title, body)] = plant.cases("a"), wait_for(lambda: plant.hook.got)
    assert title == "a: Have a look" and body.splitlines()[1] == "<i>Stock</i> {pump}, Mill/Pulp"
    assert body.splitlines()[2].startswith("<b>DE</b> {0} ") and "70 % higher" in body
    assert 'monitor_assets_by_health{health="alert"} 1.0' in plant.page("/metrics")
    for page in map(plant.page, ("/assets/a", "/work")):
        assert "Close with a finding" in page and "<b>DE" not in page
    path = f"cases/{case['id']}"
    assert "only `note`" in plant.post(path, {"new_normal": True, "order": "1"}, 400)["detail"]
    closed = plant.post(path, {"state": "dismissed", "note": "A guard rattles."})
    assert closed["notes"][0]["did"] == "closed it with a finding"

    told = command(
        "case", "a", "normal", "--note", "New belt.", "-c", plant.folder / "monitor.toml"
    )
    assert "accepted the level as its new normal: New belt." in told.stdout
    assert (plant.cases("a"), plant.get("assets/a")["decision"]["health"]) == ([], "good")
    assert "New normal by" in text_of(plant.page("/assets/a"))
    [record] = plant.get("record")
    assert (record["alerts"]["new_normal"], record["lives"]) == (1, 0)
    assert "Accepted as a new normal" in plant.page("/record")
    assert "has not ended" in plant.post(path, {"new_normal": True}, 400)["detail"]

    plant.report("a", "withdraw", id=f"#{len(RISE) + 1}")
    assert [(c["id"], c["state"]) for c in plant.cases("a")] == [(case["id"], "dismissed")]


def test_an_alert_becomes_planned_work_whose_case_says_that_it_helped(plant):
    read(plant, "a", RISE, until=20)
    [alert] = plant.cases("a")
    said = {"work": "maintain", "planned_for": str(day(1)), "note": "Align it."}
    job = plant.post(f"cases/{alert['id']}", said)
    assert [(c["id"], c["work"]) for c in plant.cases("a")] == [(job["id"], "maintain")]
    assert "investigate" in plant.post(f"cases/{job['id']}", said, 400)["detail"]
    plant.report("a", "pm", 10)
    read(plant, "a", QUIET[:1], until=0)
    helped = " is at 2 mm/s, from 3.4 mm/s before it, against its usual 2 mm/s."
    assert plant.get(f"cases/{job['id']}")["result"]["reason"] == f"The work helped: {ODD}{helped}"
    assert helped in text_of(plant.page("/assets/a"))
    alerts = plant.get("record")[0]["alerts"]
    assert (alerts["led_to_work"], alerts["days_of_warning"]) == (1, pytest.approx(10, abs=0.01))


def test_home_assistant_gets_the_health_and_follows_points_that_come_and_go():
    types = config(**BARE | POINTS).types
    discovery = Discovery("monitor", lambda: types, lambda asset: ())

    def described(*points):
        body = json.dumps({"type": "pump", "unit": "d", "signals": {name: {} for name in points}})
        found = discovery.messages("a", body.encode(), "decision")
        return {topic: entity and json.loads(entity) for topic, entity in found}

    first = {entity["name"]: (topic, entity) for topic, entity in described("A").items()}
    assert "alert" in first["Health"][1]["options"]
    assert first["A"][1]["unit_of_measurement"] == "mm/s" and described("A") == {}
    assert {"A", "B"} < {entity["name"] for entity in described("A", "B").values()}
    assert described("B")[first["A"][0]] == b""
