"""A person's plan stands, a late report finds its case, and a job belongs to its stop."""

from typing import get_args

import pytest

from monitor.work.cases.case import State
from monitor.work.cases.transitions import TRANSITIONS, Turn
from tests.works import COSTS, RATE, WITH_PM, day, text_of


def stop(name, ahead, days=0, **keys):
    return {"name": name, "start": day(ahead), "end": day(ahead + days)} | keys


def test_every_turn_has_its_transitions_and_only_people_or_bad_news_undo_a_plan():
    assert set(TRANSITIONS) == set(Turn)
    assert {state for steps in TRANSITIONS.values() for state in steps} < set(get_args(State))
    for turn, steps in TRANSITIONS.items():
        if (step := steps.get("planned")) and step.state != "planned":
            assert turn in (Turn.OPENED, Turn.DISMISSED) or (step.did and step.tell)


def test_seen_leaves_a_plan_as_it_is(works):
    plant = works()
    plant.wear("a", left=20)
    case = plant.post(f"cases/{plant.plan('a', 3)['id']}", {"state": "seen"})
    assert (case["state"], case["planned_for"]) == ("planned", str(day(3)))


def test_a_late_report_ends_the_case_that_had_lapsed_and_tells_its_story(works):
    plant = works()
    plant.wear("a", left=20)
    [case] = plant.cases("a")
    for number in range(5):
        plant.pass_days(2)
        plant.read("a", 1.8 + 2 * RATE * number)
    assert plant.get(f"cases/{case['id']}")["state"] == "lapsed"
    plant.report("a", "replacement", 9, note="Seal torn", by="Fitter", cost=4200, id="r")
    done = plant.get(f"cases/{case['id']}")
    [note] = done["notes"]
    assert (done["state"], done["cost"], note["by"], note["note"]) == (
        "done",
        4200,
        "Fitter",
        "Seal torn",
    )
    then = day(-9)
    assert f"{then.day} {then:%b}, 12:00 The work was reported" in text_of(plant.page("/assets/a"))
    plant.report("a", "withdraw", id="r")
    assert plant.get(f"cases/{case['id']}")["state"] == "lapsed"


def test_a_planned_pm_that_is_reported_late_is_done_although_another_is_advised(works):
    plant = works(**WITH_PM | {"maintenance": {"factor": 0.7, "max": 3}})
    plant.wear("a", left=150, days_ago=4)
    case = plant.plan("a", 0, "maintain", order="WO-1")
    plant.read("a", 4.18)
    plant.report("a", "pm", 2)
    [second] = plant.cases("a")
    assert plant.get(f"cases/{case['id']}")["state"] == "done"
    assert (second["work"], second["state"], second["order"]) == ("maintain", "open", None)


def test_a_failure_says_why_a_case_ended_and_keeps_its_order(works):
    plant = works()
    plant.wear("a", left=20)
    assert "Maintain" not in text_of(plant.page("/assets/a"))
    plant.plan("a", 3, order="WO-17")
    plant.report("a", "failure")
    [failed], [ended] = plant.cases("a"), plant.cases("a", "lapsed")
    assert (failed["state"], failed["order"], ended["ending"]) == (
        "open",
        "WO-17",
        "It ended, as the asset failed.",
    )
    plant.wear("b", left=200)
    assert 'value="maintain"' not in plant.page("/assets/b")


def test_routine_readings_leave_a_stops_plan_alone_and_bad_news_does_not(works):
    plant = works({"stops": [stop("Spring", 43)]})
    for asset in ("steady", "worse"):
        plant.wear(asset, left=58)
    assert len(plant.post("stops/plan", {"stop": "Spring"})["jobs"]) == 2
    for days in (14, 28):
        plant.pass_days(14)
        plant.read("steady", 7.1 - RATE * (58 - days))
        plant.read("worse", 7.1 - RATE * (58 - 1.8 * days))
    [steady], [worse] = plant.cases("steady"), plant.cases("worse")
    assert steady["due"][:10] < steady["planned_for"]
    assert (steady["state"], steady["cost"], steady["stop"]) == ("planned", 2500, "Spring")
    assert (worse["state"], worse["cost"]) == ("open", 4000) and "opened it again" in worse[
        "notes"
    ][-1]["did"]


def test_a_job_follows_its_stop(works):
    plant = works({"stops": [stop("Spring", 20, hours=6)]})
    plant.wear("a", left=60)
    plant.post("stops/plan", {"stop": "Spring"})
    plant.set_stops(stop("Spring", 27, hours=6))
    [case], [job] = plant.cases("a"), plant.stop("Spring")["jobs"]
    assert (case["planned_for"], case["cost"], job["planned"]) == (str(day(27)), 2500, True)
    plant.set_stops(stop("Easter", 27, hours=6))
    assert plant.cases("a")[0]["stop"] == "Easter"
    plant.sections["stops"] = []
    plant.restart()
    [case] = plant.cases("a")
    assert (case["state"], case["planned_for"], case["cost"]) == ("open", None, 4000)
    assert "its stop is off" in case["notes"][-1]["did"]


def test_overlapping_stops_book_their_own_crews(works):
    plant = works({"stops": [stop(name, 20, 2, hours=12) for name in ("Day", "Night")]})
    for number in range(4):
        plant.wear(f"p{number}", left=55 + number)
    for name in ("Night", "Day"):
        plant.post("stops/plan", {"stop": name})
    assert [stop["booked"] for stop in plant.get("stops")] == [12, 12]
    night = plant.stop("Night")["jobs"][0]["asset"]
    plant.pass_days(20)
    plant.report(night, "replacement")
    assert [(s["booked"], len(s["done"])) for s in map(plant.stop, ("Day", "Night"))] == [
        (12, 0),
        (12, 1),
    ]


@pytest.fixture
def running(works):
    costs = COSTS | {"pm": 9000, "pm_hours": 2}
    plant = works({"stops": [stop("Now", 5, 6, hours=14)]}, **WITH_PM | {"costs": costs})
    for number in range(3):
        plant.wear(f"p{number}", left=40 + 3 * number)
    plant.post("stops/plan", {"stop": "Now"})
    plant.pass_days(8)
    return plant


def test_a_stops_hours_are_those_of_all_its_planned_and_done_jobs(running):
    def listed():
        found = running.stop("Now")
        return found["booked"], {job["asset"]: job["cost"] for job in found["jobs"]}

    running.report("p0", "failure")
    assert listed() == (12, {"p0": 17500, "p1": 2500}) and running.cases("p0")[0]["cost"] == 17500
    running.read("p1", 1.85)
    running.report("p1", "replacement", 1)
    assert listed() == (12, {"p0": 17500})
    running.report("p1", "pm")
    running.report("p1", "retire")
    assert listed() == (14, {"p0": 17500})
    running.pass_days(5)
    assert "Its work took 8 of 14 crew hours" in text_of(running.page("/stops"))


def test_a_running_stop_plans_for_today_and_lists_an_asset_once(running):
    running.set_stops(stop("Now", -3, 6, hours=18), stop("Next", 60, hours=0))
    today = day(0)
    assert f"Plan this job for {today.day} {today:%b}" in text_of(running.page("/stops"))
    for number in range(6):
        running.wear(f"q{number}", left=30 + 15 * number)
    names = [
        j["asset"]
        for s in running.get("stops")
        for key in ("jobs", "missed", "cannot_wait")
        for j in s[key]
    ]
    assert len(names) == len(set(names)) > 6


def test_a_long_list_is_paged_and_visitors_share_its_plan(works, monkeypatch):
    from monitor.work.stops import plan

    plant, made, whole = works({"stops": [stop("Spring", 20)]}), [], plan.plan
    monkeypatch.setattr(plan, "plan", lambda *given: made.append(1) or whole(*given))
    plant.post("readings", [{"asset": f"p{n}", "value": 6 + n / 2000} for n in range(120)])
    first, later = plant.page("/stops"), plant.stop("Spring")
    assert len(later["jobs"]) == 120 and first.count('href="/assets/') == 50 and len(made) < 3
    assert "page 1 of 3" in first and plant.page("/stops") and len(made) < 3
    plant.post("stops/plan", {"stop": "Spring", "edition": "old"}, status=409)
