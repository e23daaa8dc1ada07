"""Cases through the daemon's step, on a real store."""

import json
import random
import time
from datetime import UTC, date, datetime, timedelta, timezone

import pytest

import monitor
from monitor.errors import InputError
from monitor.store import backup
from monitor.work.cases.marks import Mark, missed_at, start_of
from tests.desk import Desk
from tests.machines import PRESSURE, VIBRATION
from tests.support import PUMP, event, hour, reading

WEARING = [(clock, clock) for clock in range(0, 33, 4)]


class Planner(Desk):
    def __init__(self, folder, **keys):
        super().__init__(folder, **{"maintenance": None} | keys)

    def read(self, *pairs, asset="a", **options):
        rows = [reading(clock, value, asset, time=hour(clock)) for clock, value in pairs]
        return self.send(*rows, **options)

    def report(self, clock, name, **more):
        return self.send(event(clock, name, time=hour(clock), **more))

    def cases(self):
        return [(case.work, case.state) for case in self.store.cases.live()]

    def ended(self, asset="a"):
        return [(case.work, case.state) for case in self.store.cases.ended_of(asset)[::-1]]

    def news(self):
        found = self.store.cases.news_after(0, 1000)
        return [(n.case.work, n.why) for _, n in found if n.why != "back"]

    def mark(self, state=None, day=None, zone=UTC, **said):
        named = {} if "work" in said else {"id": self.store.cases.live()[0].id}
        late = day and missed_at(day, zone)
        said["planned_at"] = day and start_of(day, zone)
        now = datetime.now(UTC)
        self.pipeline.mark(
            [Mark("a", now, **named, state=state, planned_for=day, missed_at=late, **said)]
        )

    def retained(self):
        bodies = [output.body for output in self.outputs if output.kind == "case"]
        return [json.loads(body)["state"] if body else None for body in bodies]


@pytest.fixture
def desk(tmp_path):
    planner = Planner(tmp_path)
    yield planner
    planner.close()


def soon(days):
    return date.today() + timedelta(days)


def test_advice_opens_one_case_and_the_reported_work_ends_it(desk):
    decisions = desk.read(*WEARING, (33, 33), (34, 34), (35, 35))
    assert [d["action"] for d in decisions].count("replace") > 2
    [case] = desk.store.cases.live()
    assert (case.work, case.state, case.cost) == ("replace", "open", 2000)
    assert case.risk == pytest.approx(decisions[-1]["risk"])
    desk.report(36, "replacement")
    assert (desk.cases(), desk.ended()) == ([], [("replace", "done")])
    assert desk.news() == [("replace", "new")]
    assert desk.retained()[-2:] == ["done", None]


def test_a_pm_ends_its_case_and_a_replacement_outranks_it(tmp_path):
    desk = Planner(
        tmp_path,
        policy={"rule": "threshold", "pm_level": 10},
        maintenance={"factor": 0.7, "max": 3},
    )
    desk.read(*WEARING[:4])
    assert desk.cases() == [("maintain", "open")]
    desk.report(12, "pm")
    assert (desk.cases(), desk.ended()) == ([], [("maintain", "done")])
    desk.read((16, 15))
    desk.report(17, "failure")
    assert desk.cases() == [("failed", "open")]
    assert desk.news() == [("maintain", "new"), ("maintain", "new"), ("failed", "new")]


def test_advice_that_wavers_is_one_case_and_one_piece_of_news(tmp_path):
    model = {"kind": "wiener", "rate": 0.01, "sigma": 1}
    desk = Planner(
        tmp_path,
        model=model,
        policy={"rule": "threshold", "pm_level": 10},
        maintenance={"factor": 0.7},
    )
    levels = [0, 3, 6, 9, 10.2, 9.8, 10.1, 9.7, 9.8, 9.6, 9.9, 10.3, 9.9, 10.2]
    actions = [d["action"] for d in desk.read(*((4 * n, v) for n, v in enumerate(levels)))]
    assert actions[4:8] == ["maintain", "none", "maintain", "none"]
    assert (desk.cases(), desk.ended()) == ([("maintain", "open")], [])
    assert desk.news() == [("maintain", "new")]
    desk.read(*((4 * n, 9) for n in range(14, 17)))
    assert (desk.cases(), desk.ended()) == ([], [("maintain", "lapsed")])


@pytest.mark.parametrize("state", ["planned", "dismissed"])
def test_a_quiet_case_speaks_again_when_things_get_clearly_worse(desk, state):
    desk.read(*WEARING)
    desk.mark(state, soon(30) if state == "planned" else None, note="No crew.", by="Planning")
    desk.read((32.5, 32.3))
    assert (desk.cases(), desk.news()) == ([("replace", state)], [("replace", "new")])
    desk.read((36, 37))
    assert (desk.cases(), desk.news()[1:]) == ([("replace", "open")], [("replace", "worse")])
    desk.mark(state)
    desk.report(37, "failure")
    assert (desk.cases(), desk.news()[2:]) == ([("failed", "open")], [("failed", "new")])


def test_a_plan_whose_day_has_passed_speaks_once(desk):
    desk.read(*WEARING)
    desk.mark("planned", soon(3), order="WO-17")
    for days, expected in ((3, []), (6, [("replace", "missed")]), (7, [("replace", "missed")])):
        desk.pipeline.sweep(time.time() + days * 86400)
        assert [news for news in desk.news()[1:] if news[0] != "stale"] == expected
    assert desk.store.cases.live()[0].order == "WO-17"


def test_a_job_planned_ahead_of_its_advice_stays_until_it_is_done(desk):
    desk.read(*WEARING[:2])
    desk.mark("planned", soon(30), work="replace")
    desk.read(*WEARING[2:7])
    assert (desk.cases(), desk.news()) == ([("replace", "planned")], [])
    desk.read(*WEARING[7:])
    assert desk.news() == [("replace", "worse")]
    desk.report(33, "replacement")
    assert desk.ended() == [("replace", "done")]


def test_a_reading_to_confirm_is_a_case_until_the_next_one(desk):
    desk.read(*WEARING[:3], (12, 90))
    assert desk.cases() == [("check", "open")]
    [case] = desk.store.cases.live()
    assert case.due == case.latest.time
    desk.read((13, 13))
    assert (desk.cases(), desk.ended()) == ([], [("check", "lapsed")])
    desk.read((16, 90), (17, 91))
    assert desk.cases() == [("failed", "open")]
    assert desk.news() == [("check", "new"), ("failed", "new")]


def test_an_old_dismissal_hides_no_new_reading_past_the_threshold(desk):
    desk.read(*WEARING[:2], (6, 90))
    desk.mark("dismissed")
    desk.read(*WEARING[2:7], (26, 90))
    assert (desk.cases(), desk.news()) == ([("check", "open")], [("check", "new")] * 2)


def test_a_dismissed_check_speaks_when_the_limit_is_passed(tmp_path):
    desk = Planner(tmp_path, model=None, baseline=None, direction="up")
    desk.read((0, 38))
    desk.mark("dismissed")
    desk.read((4, 90))
    assert (desk.cases(), desk.news()[1:]) == ([("check", "open")], [("check", "worse")])


def test_a_dismissed_check_of_one_signal_hides_no_other(tmp_path):
    lone = dict.fromkeys(("threshold", "baseline", "model"))
    desk = Planner(tmp_path, **lone, signals={"vibration": VIBRATION, "pressure": PRESSURE})

    def read(clock, **values):
        desk.send(monitor.Reading(asset="a", clock=clock, time=hour(clock), values=values))

    read(4, vibration=4, pressure=9.4)
    read(8, vibration=90, pressure=8.7)
    desk.mark("dismissed")
    read(12, pressure=0.5)
    assert (desk.cases(), desk.news()[1:]) == ([("check", "open")], [("check", "worse")])


def test_a_replacement_planned_ahead_hides_no_pm(tmp_path):
    desk = Planner(
        tmp_path, policy={"rule": "threshold", "pm_level": 10}, maintenance={"factor": 0.7}
    )
    desk.read(*WEARING[:2])
    desk.mark("planned", soon(200), work="replace")
    desk.read(*WEARING[2:4])
    assert sorted(desk.cases()) == [("maintain", "open"), ("replace", "planned")]
    assert desk.news() == [("maintain", "new")]


@pytest.mark.parametrize(("work", "report"), [("replace", "replacement"), ("maintain", "pm")])
def test_only_work_since_the_plan_ends_it_and_a_withdrawal_brings_it_back(desk, work, report):
    desk.read((0, 0), (4, 0), (8, 4), (12, 8))
    desk.mark("planned", soon(9), work=work, order="WO-17")
    desk.report(3, report)
    assert desk.cases() == [(work, "planned")]
    for mistake in (report, "failure"):
        desk.report(13, mistake, id=mistake)
        assert (work, "planned") not in desk.cases()
        desk.send(monitor.Event(asset="a", event="withdraw", id=mistake))
        [case] = desk.store.cases.live()
        assert (case.work, case.state, case.order) == (work, "planned", "WO-17")


@pytest.mark.parametrize(("days", "news"), [(0, []), (30, [("replace", "worse")])])
def test_a_plan_made_ahead_speaks_if_things_get_worse_and_it_comes_too_late(tmp_path, days, news):
    model = {"kind": "wiener", "rate": 0.1, "rate_sd": 0.2, "sigma": 0.3}
    desk = Planner(tmp_path, model=model, clock="calendar", unit="d")
    desk.now = now = datetime.now(UTC)
    desk.send(*(reading(None, n, time=now - timedelta(20 - 5 * n)) for n in (0, 1)))
    desk.mark("planned", soon(days + 1) + timedelta(days), work="replace")
    sent = desk.send(*(reading(None, 3 * n, time=now - timedelta(20 - 5 * n)) for n in (2, 3, 4)))
    assert {decision["action"] for decision in sent} == {"none"} and desk.news() == news


def test_a_plan_made_ahead_speaks_once_the_failure_is_expected_before_it(tmp_path):
    model = {"kind": "wiener", "rate": 0.5, "sigma": 1}
    desk = Planner(tmp_path, model=model, clock="calendar", unit="d")
    desk.now = now = datetime.now(UTC)
    desk.send(reading(None, 0, time=now - timedelta(20)))
    desk.mark("planned", soon(50), work="replace")
    desk.send(reading(None, 7, time=now - timedelta(10)))
    assert desk.news() == []
    desk.send(reading(None, 17, time=now))
    assert (desk.cases(), desk.news()) == ([("replace", "open")], [("replace", "worse")])


@pytest.mark.parametrize("hours", [-11, 13])
@pytest.mark.parametrize("late", [0, 1])
def test_whether_a_plan_is_in_time_goes_by_the_day_at_the_site(tmp_path, hours, late):
    zone, start = timezone(timedelta(hours=hours)), datetime.now(UTC).replace(hour=0, minute=0)
    for shift in (3, 15):
        desk, twin = (Planner(tmp_path / f"{name}{shift}") for name in "ab")
        desk.now = twin.now = start + timedelta(5)
        rows = [reading(c, v, time=start + timedelta(hours=24 + shift + c)) for c, v in WEARING]
        due = datetime.fromisoformat(twin.send(*rows)[-1]["replace_at"]).astimezone(zone).date()
        desk.send(*rows[:-1])
        desk.mark("planned", due + timedelta(late), zone, work="replace")
        desk.send(rows[-1])
        assert desk.news() == [("replace", "worse")] * late


@pytest.mark.parametrize("past", [False, True])
def test_a_change_to_an_imported_past_is_no_news(desk, past):
    desk.now = now = datetime.now(UTC)
    desk.send([reading(c, v, time=now - timedelta(hours=33 - c)) for c, v in WEARING], past=True)
    desk.send(reading(6, 6, time=now - timedelta(hours=27)), past=past)
    assert (desk.cases(), desk.news()) == ([("replace", "open")], [])


def test_a_case_keeps_its_plan_through_a_restart_a_late_reading_and_a_backup(desk, tmp_path):
    desk.read(*WEARING)
    desk.mark("planned", soon(9), order="WO-17", note="Part is ordered.")
    [before] = desk.store.cases.live()
    desk.restart()
    assert "revised" in desk.read((6, 6.1))[0]["flags"]
    (tmp_path / "copy").mkdir()
    backup.back_up(desk.path, tmp_path / "copy/monitor.db")
    [after] = Planner(tmp_path / "copy").store.cases.live()
    kept = ("id", "state", "planned_for", "order", "notes")
    assert [getattr(after, key) for key in kept] == [getattr(before, key) for key in kept]
    assert desk.news() == [("replace", "new")]


@pytest.mark.parametrize("mistake", ["replacement", "failure"])
def test_withdrawing_a_mistaken_event_brings_the_plan_back(desk, mistake):
    desk.read(*WEARING)
    desk.mark("planned", soon(9), order="WO-17")
    desk.report(33, mistake, id="slip")
    desk.send(monitor.Event(asset="a", event="withdraw", id="slip"))
    [case] = desk.store.cases.live()
    assert (case.work, case.state, case.order) == ("replace", "planned", "WO-17")
    assert desk.news().count(("replace", "new")) == 1


def test_work_that_is_reported_late_ends_the_case(desk):
    desk.read(*WEARING, (36, 2))
    desk.report(34, "replacement")
    assert (desk.cases(), desk.ended()) == ([], [("replace", "done")])


def test_an_import_opens_cases_and_announces_none_until_a_live_reading_agrees(desk):
    desk.read(*WEARING, past=True)
    desk.read(*WEARING[:2], asset="b", past=True)
    for _ in range(2):
        desk.pipeline.sweep(time.time())
    # The replacement of "b" has fallen due since its last reading.
    assert desk.cases() == [("replace", "open")] * 2
    assert (desk.news(), desk.retained()) == ([], [])
    desk.read((33, 33))
    assert desk.news() == [("replace", "new")]


def test_an_imported_round_of_today_is_news(desk):
    desk.read(*WEARING[:-2], past=True)
    desk.now = now = datetime.now(UTC)
    desk.configure(maintenance=None, clock="usage")
    desk.send([reading(32, 32, time=now - timedelta(minutes=5))], past=True)
    assert desk.news() == [("replace", "new")]


def test_silence_is_a_case_until_a_reading_comes(desk):
    desk.now = now = datetime.now(UTC)
    desk.configure(clock="calendar", unit="h", maintenance=None)
    desk.send(monitor.Reading(asset="a", value=1))
    for hours in (0, 5, 9, 10):
        desk.pipeline.sweep(now.timestamp() + hours * 3600)
    assert (desk.cases(), desk.news()) == ([("stale", "open")], [("stale", "new")])
    desk.now += timedelta(hours=10)
    desk.send(monitor.Reading(asset="a", value=10))
    assert (desk.cases(), desk.ended()) == ([], [("stale", "done")])


def test_a_retired_asset_leaves_no_case_and_returns_with_a_new_one(desk):
    desk.read(*WEARING)
    desk.mark("dismissed")
    desk.send(monitor.Event(asset="a", event="retire"))
    assert desk.cases() == [] and desk.retained()[-1] is None
    desk.send(*(reading(clock, value, time=hour(100 + clock)) for clock, value in WEARING))
    assert desk.cases() == [("replace", "open")]


def test_advice_with_no_case_gets_one_quietly(desk):
    desk.read(*WEARING)
    desk.store.sql.executescript("DELETE FROM cases; DELETE FROM news")
    desk.pipeline.sweep(hour(32).timestamp())
    assert (desk.cases(), desk.news()) == ([("replace", "open")], [])


def test_an_ended_case_takes_a_note_but_no_state(desk):
    desk.read(*WEARING)
    [case] = desk.store.cases.live()
    desk.report(33, "replacement")
    desk.pipeline.mark([Mark("a", hour(34), case.id, note="The seal was worn.", by="Shift B")])
    assert desk.store.cases.named(case.id).notes[-1].note == "The seal was worn."
    with pytest.raises(InputError, match="done already"):
        desk.pipeline.mark([Mark("a", hour(35), case.id, state="seen")])
    assert desk.cases() == []


@pytest.mark.parametrize("seed", range(4))
def test_after_any_traffic_the_cases_and_the_retained_one_agree_with_the_advice(tmp_path, seed):
    desk, chance = Planner(tmp_path, maintenance=PUMP["maintenance"]), random.Random(seed)
    clock, level, sent = 0, 0.0, []
    for number in range(150):
        batch, live = [], desk.store.cases.live()
        for part in range(chance.choice([1, 1, 3])):
            clock += 4
            level += chance.gauss(4, 3)
            at = clock - chance.choice([0] * 9 + [min(clock, 6)])
            named = {"id": f"{number}.{part}", "time": hour(at)}
            kind = chance.choices(
                ["reading", "pm", "replacement", "failure", "withdraw", "retire"],
                [30, 2, 2, 1, 3, 0.3],
            )[0]
            if kind == "withdraw" and sent:
                batch.append(monitor.Event(asset="a", event=kind, id=sent.pop()))
            elif kind in ("reading", "withdraw"):
                batch.append(reading(at, level * chance.choice([1] * 15 + [10]), **named))
            else:
                batch.append(event(at, kind, **named))
            level *= kind not in ("replacement", "retire")
            sent += [named["id"]] * (kind != "withdraw")
        if live and chance.random() < 0.3:
            desk.mark(chance.choice(["seen", "planned", "dismissed"]))
        desk.send(*batch)
        known, live = desk.store.reader.asset("a"), desk.store.cases.live()
        action, works = known.decision.action if known else "none", [case.work for case in live]
        assert len(set(works)) == len(works) and ("failed" in works) == (action == "failed")
        assert action in (*works, "none") or (action == "maintain" and "replace" in works)
        assert known or not live
        bodies = [output.body for output in desk.outputs if output.kind == "case"]
        retained = json.loads(bodies[-1]) if bodies and bodies[-1] else None
        assert (retained and (retained["id"], retained["state"])) == (
            (live[0].id, live[0].state) if live else None
        )
