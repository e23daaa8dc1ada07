"""The stops, as a running daemon serves them."""

import json
from datetime import UTC, datetime, timedelta

from tests.servers import http
from tests.work.test_stops import PUMPS

NAME = "Spring <b>"


def send(web, levels):
    """A life so far for each asset, which wears by 1 in a day."""
    now = datetime.now(UTC)
    rows = [
        {"asset": asset, "value": value, "time": (now - timedelta(level - value)).isoformat()}
        for asset, level in levels.items()
        for value in (0, level)
    ]
    assert http(f"{web}/api/v1/readings", json.dumps(rows).encode())[0] == 200


def listed(web):
    [stop] = json.loads(http(f"{web}/api/v1/stops")[1])
    return stop, {job["asset"]: job["planned"] for job in stop["jobs"]}


def test_a_list_outlasts_a_restart_and_one_request_plans_it(daemon):
    day = datetime.now(UTC).date() + timedelta(21)
    stops = [{"name": NAME, "start": day, "hours": 12}, {"name": "Past", "start": "2020-01-01"}]
    running = daemon({"stops": stops}, **PUMPS).online()
    web = running.web
    send(web, {"a<i>": 66, "b": 60, "c": 59, "new": 5, "worn": 97})
    stop, jobs = listed(web)
    assert (stop["name"], stop["start"], stop["booked"]) == (NAME, day.isoformat(), 12)
    assert jobs == {"a<i>": False, "b": False} and stop["saving"] > 0
    assert [[job["asset"] for job in stop[key]] for key in ("missed", "cannot_wait")] == [
        ["c"],
        ["worn"],
    ]

    http(f"{web}/api/v1/readings", b'{"asset": "c", "value": 61}')
    running.kill()
    running.online()
    assert listed(web)[1] == jobs
    page = http(f"{web}/stops")[1]
    assert "Plan these 2 jobs" in page and "<b>" not in page and "<i>" not in page

    def order(**body):
        return http(f"{web}/api/v1/stops/plan", json.dumps({"stop": NAME} | body).encode())[0]

    stale = [{"asset": "new", "work": "replace"}]
    assert [order(stop="Past"), order(jobs=stale), order(jobs=7)] == [404, 409, 400]
    assert [order(by="Planner"), order()] == [200, 200]
    cases = json.loads(http(f"{web}/api/v1/cases?state=planned")[1])
    assert {(c["asset"], c["work"], c["planned_for"], len(c["notes"])) for c in cases} == {
        (asset, "replace", day.isoformat(), 1) for asset in jobs
    }
    assert listed(web)[1] == dict.fromkeys(jobs, True)

    def price_on(planned_for):
        body = json.dumps({"planned_for": str(planned_for)}).encode()
        return json.loads(http(f"{web}/api/v1/cases/{cases[0]['id']}", body)[1])["cost"]

    usual, lower = (PUMPS["costs"][key] for key in ("replacement", "replacement_in_stop"))
    assert {case["cost"] for case in cases} == {lower}
    assert [price_on(day - timedelta(1)), price_on(day)] == [usual, lower]


def test_a_plant_with_no_stops_is_told_how_to_name_one(daemon):
    web = daemon().online().web
    assert http(f"{web}/api/v1/stops") == (200, "[]") and "[[stops]]" in http(f"{web}/stops")[1]


def test_a_job_in_a_long_stop_is_in_time_if_the_stop_begins_before_it_is_due(daemon):
    day = datetime.now(UTC).date() + timedelta(2)
    stops = [{"name": NAME, "start": day, "end": day + timedelta(20)}]
    web = daemon({"stops": stops}, **PUMPS | {"inspect_every": 14}).online().web
    send(web, {"a": 70})
    assert http(f"{web}/api/v1/stops/plan", json.dumps({"stop": NAME}).encode())[0] == 200
    for level in (73, 76, 79, 82):
        http(f"{web}/api/v1/readings", json.dumps({"asset": "a", "value": level}).encode())
    assert json.loads(http(f"{web}/api/v1/assets/a")[1])["decision"]["action"] == "replace"
    [case] = json.loads(http(f"{web}/api/v1/cases")[1])
    assert (case["state"], case["planned_for"]) == ("planned", day.isoformat())
