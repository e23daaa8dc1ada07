"""The cases that health and sensors open, through the daemon's step."""

import json
from datetime import UTC, datetime, timedelta

import msgspec
import numpy as np
import pytest

import monitor
from monitor.evaluation.recorded import lives_for
from monitor.sinks.notices.repeats import Repeats
from monitor.store import backup
from monitor.store.history import stored_history
from monitor.work.alert_record import AlertRecord, alert_records
from monitor.work.cases.case import Case, Entry
from monitor.work.cases.marks import Mark
from tests.desk import essence
from tests.support import START
from tests.work.test_cases import Planner, soon

QUIET = [2.0, 1.9, 2.1, 2.0, 2.05, 1.95, 2.1, 2.0, 1.9, 2.0]
RISE = [*QUIET, 2.6, 3.4]
BARE = dict.fromkeys(("threshold", "baseline", "model", "costs", "maintenance"))
BARE |= {"clock": "calendar", "unit": "d", "inspect_every": 30, "level_unit": "mm/s"}
POINTS = {"level_unit": None, "signals": {"*": {"level_unit": "mm/s"}}}
USUAL = np.array([1.5, 1.1, 1.4, 1.0, 1.6])


class Route(Planner):
    """One machine that is read once a month."""

    def __init__(self, folder, **keys):
        super().__init__(folder, **BARE | keys)
        self.now, self.month = START + timedelta(3000), 0

    def about(self, days=0.0):
        time = START + timedelta(30 * self.month + days)
        usage = self.config.types["pump"].clock == "usage"
        return {"asset": "a", "time": time, "clock": 30 * self.month + days if usage else None}

    def visit(self, *levels, apart=False, **options):
        """Each is a level, or the factors on the usual levels of five points."""
        decisions = []
        for level in levels:
            self.month += 1
            if np.ndim(level) == 0:
                parts = [monitor.Reading(value=level, **self.about())]
            else:
                noise = np.random.default_rng(self.month).lognormal(0, 0.04, 5)
                values = dict(zip("ABCDE", (USUAL * level * noise).tolist(), strict=True))
                each = [{name: value} for name, value in values.items()] if apart else [values]
                parts = [
                    monitor.Reading(values=own, **self.about(n / 1440))
                    for n, own in enumerate(each)
                ]
            for part in parts:
                decisions += self.send(part, **options)
        return decisions

    def do(self, work, days=10, **more):
        return self.send(monitor.Event(event=work, **self.about(days), **more))

    def accept(self, **more):
        return self.send(monitor.Event(asset="a", event="new_normal", **more))

    def withdraw(self, name):
        return self.send(monitor.Event(asset="a", event="withdraw", id=name))

    def case(self, work="investigate"):
        every = [*self.store.cases.live(), *self.store.cases.ended_of("a")]
        return next(case for case in every if case.work == work)

    def told(self):
        """What a receiver hears that is sent each piece of news as it comes."""
        repeats, told = Repeats([]), []
        for _, news in self.store.cases.news_after(0, 1000):
            pairs = [(news, news.case)] * repeats.is_news(news)
            told += [(n.case.work, n.why) for n, _ in repeats.needed(pairs)]
            repeats.told(pairs)
        return told

    def record(self):
        return alert_records(self.store.cases.alerts(), self.store.cases.named)["pump"]


@pytest.fixture
def route(tmp_path):
    made = []
    yield lambda **keys: made.append(Route(tmp_path / str(len(made)), **keys)) or made[-1]
    for each in made:
        each.close()


def test_an_alert_says_what_changed_by_how_much_and_since_when_and_speaks_once(route):
    fan = route()
    fan.visit(*RISE, 3.6, 3.3, 4.0)
    assert (fan.cases(), fan.news()) == ([("investigate", "open")], [("investigate", "new")])
    began = START + timedelta(30 * 11)
    assert fan.case().reason == (
        "The level has risen to 4 mm/s, against its usual 2 mm/s. That is 100 % higher. "
        f"It was first seen on {began.day} {began:%b %Y}."
    )
    assert "3.4 mm/s" in fan.case().opening and fan.record() == AlertRecord(1, open=1)
    fan.visit(5.5, 5.9)
    assert fan.news()[1:] == [("investigate", "risen")]


def test_a_signal_that_falls_gets_worse_by_falling(route):
    wall = route(direction="down", alert=7)
    wall.visit(10, 10.1, 9.9, 10, 8, 6.5, 6.4, 6.9, 6)
    assert wall.news() == [("investigate", "new")]
    wall.visit(4.5, 3, 2.9)
    assert wall.news()[-1] == ("investigate", "risen")


def test_it_lapses_when_health_is_good_and_a_rise_long_after_is_a_new_one(route):
    fan = route()
    fan.visit(*RISE, 2)
    assert (fan.cases(), fan.case().ending) == ([], "good")
    fan.visit(2.6, 3.4, *QUIET[:5])
    assert len(fan.ended()) == len(fan.news()) == 1
    fan.visit(2.6, 3.4)
    assert fan.news() == [("investigate", "new")] * 2
    assert fan.record() == AlertRecord(2, lapsed=1, open=1)


def test_one_that_was_closed_comes_back_only_if_things_get_clearly_worse(route):
    fan = route()
    fan.visit(*RISE)
    fan.mark("dismissed", note="The guard rattles.", by="Analyst")
    assert fan.case().notes[-1].did == "closed it with a finding"
    fan.visit(3.6, *QUIET, *QUIET, 2.6, 3.5)
    assert (fan.cases(), len(fan.news())) == ([("investigate", "dismissed")], 1)
    assert fan.record() == AlertRecord(1, closed=1)
    fan.visit(5.4)
    assert (fan.cases(), fan.news()[1:]) == ([("investigate", "open")], [("investigate", "risen")])


def test_danger_takes_over_with_the_notes_is_no_failure_and_clears(route):
    fan = route(
        alert=3, danger=7, model={"kind": "wiener", "rate": 1e-4, "sigma": 0.05, "noise": 1}
    )
    fan.visit(*RISE)
    fan.mark("seen", note="Bearing noise.", order="WO-1")
    fan.visit(5, 7.2, 7.4)
    job = fan.case("replace")
    assert fan.cases() == [("replace", "open")] and fan.case().ending == "gave_way"
    assert (job.order, job.notes[0].note) == ("WO-1", "Bearing noise.")
    fan.visit(4, 3.5)
    assert fan.case("replace").ending == "safe" and fan.cases() == [("investigate", "seen")]
    assert [news for news in fan.news() if news[0] != "check"] == [
        ("investigate", "new"),
        ("replace", "new"),
    ]
    fan.visit(5, 6.5, 7.3, 7.5)
    assert (fan.case("replace").id, fan.case("replace").state) == (job.id, "open")
    assert fan.case("replace").due > job.due + timedelta(90)
    assert str(fan.case("replace").notes).count("did_take_over") == 1


def test_a_failure_takes_over_the_notes_and_the_record_counts_the_warning(route):
    fan = route()
    fan.visit(*RISE)
    fan.mark(note="Watch it.")
    fan.visit(3.8)
    fan.do("failure")
    assert fan.cases() == [("failed", "open")] and fan.case("failed").notes[0].note == "Watch it."
    fan.do("replacement", 12)
    assert fan.record() == AlertRecord(1, failed=1, days_of_warning=40)


def test_it_turns_into_planned_work_which_speaks_if_things_get_clearly_worse(route):
    fan = route()
    fan.visit(*RISE)
    fan.mark("seen", note="Misaligned.")
    fan.mark("planned", soon(30), work="maintain", from_alert=True)
    fan.visit(3.6)
    assert (fan.cases(), fan.case().ending) == ([("maintain", "planned")], "planned")
    assert fan.case("maintain").notes[0].note == "Misaligned."
    fan.visit(5.5)
    assert (fan.cases(), fan.news()[1:]) == ([("maintain", "open")], [("maintain", "risen")])
    fan.do("pm")
    assert fan.record() == AlertRecord(1, led_to_work=1, days_of_warning=70)


def test_a_replacement_that_was_planned_ahead_hides_no_alert(route):
    fan = route()
    fan.visit(*QUIET)
    fan.mark("planned", soon(400), work="replace")
    fan.visit(2.6, 3.4)
    assert fan.cases() == [("replace", "planned"), ("investigate", "open")]


@pytest.mark.parametrize("work", ["pm", "replacement"])
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize(("after", "helped"), [(2.1, True), (3.5, False)])
def test_the_case_says_whether_its_work_helped(route, work, late, after, helped):
    fan = route()
    fan.visit(*RISE)
    alert = fan.case().id
    fan.visit(after) if late else fan.do(work)
    fan.do(work, -20) if late else fan.visit(after)
    fan.visit(after + 0.1)
    done = fan.store.cases.named(alert).shown()
    assert (done.state, done.result.helped) == ("done", helped)
    assert (done.result.before, done.result.value) == (3.4, after)
    assert done.result.usual == pytest.approx(2, abs=0.02)
    assert fan.cases() == [("investigate", "open")] * (not helped)
    assert helped or fan.case().opening.startswith("The work has not helped")
    assert fan.record().led_to_work == 1


def test_a_corrected_reading_corrects_what_is_said_of_the_work(route):
    fan = route()
    fan.visit(*RISE)
    alert = fan.case().id
    fan.do("pm")
    fan.send(monitor.Reading(value=3.5, id="slip", **fan.about(20)))
    fan.withdraw("slip")
    assert (fan.store.cases.named(alert).result, fan.cases()) == (None, [])
    fan.visit(2.0)
    assert fan.store.cases.named(alert).shown().result.helped


@pytest.mark.parametrize("keys", [{}, {"clock": "usage"}, {"alert": 3, "danger": 20}])
def test_a_new_normal_revises_the_decision_and_moves_nothing_else(route, keys):
    fan = route(**keys)
    before, state = fan.visit(*RISE, 3.5, 3.4, 3.5, 3.45)[-1], fan.state()
    [after] = fan.accept(note="A new impeller.", by="Analyst", id="n")
    assert (after["health"], after["trigger"]) == ("good", "reading") and "revised" in after[
        "flags"
    ]
    same = ("time", "clock", "age", "next_inspection_at", "level", "rul")
    assert [after[key] for key in same] == [before[key] for key in same]
    assert msgspec.structs.replace(fan.state(), tracks=state.tracks) == state
    case = fan.case()
    assert (fan.cases(), case.state, case.notes[-1].note) == ([], "done", "A new impeller.")
    assert fan.state() == fan.rebuilt() and fan.record() == AlertRecord(1, new_normal=1)
    [again] = fan.withdraw("n")
    assert essence(again) == essence(before) and fan.cases() == [("investigate", "open")]
    assert fan.case().id == case.id and "new normal was withdrawn" in fan.case().notes[-1].did
    assert fan.news().count(("investigate", "new")) == 1


def test_a_new_normal_outlasts_a_restart_a_rebuild_and_a_backup_and_hides_no_later_rise(
    route, tmp_path
):
    fan = route()
    fan.visit(*RISE)
    fan.accept()
    assert fan.accept() == [] and fan.duplicates == 1
    fan.restart()
    fan.send(monitor.Reading(value=2, **fan.about(-45)))
    (tmp_path / "1").mkdir()
    backup.back_up(fan.path, tmp_path / "1/monitor.db")
    copy = route(alert=10)
    copy.month = fan.month
    assert {d["health"] for d in copy.visit(3.5, 3.3, 3.4)} == {"good"}
    copy.visit(4.6, 6)
    assert copy.ended() == [("investigate", "done")] and copy.cases() == [("investigate", "open")]
    assert copy.news() == [("investigate", "new")] * 2


def test_a_new_normal_needs_a_reading_and_a_fit_takes_no_notice_of_it(route):
    fan = route(threshold=50, direction="up")
    fan.accept()
    assert "no reading" in fan.errors[0]
    fan.visit(*RISE)
    fan.accept(cost=500)
    fan.visit(3.5, 3.4)
    history = list(stored_history(fan.path, lambda asset: False, True))
    plain = [message for message in history if isinstance(message, monitor.Reading)]
    assert len(history) == len(plain) + 1
    one, other = (lives_for(each, fan.config.types["pump"]) for each in (history, plain))
    assert repr(one) == repr(other)
    replayed = monitor.Fleet(fan.config).process(history)
    assert len(replayed) == len(plain) and replayed[-1].health == "good"


def test_an_imported_past_opens_the_case_that_holds_and_tells_nobody(route):
    fan = route()
    rows = [*RISE, *QUIET, *RISE[-2:]]
    fan.send([monitor.Reading(value=v, **fan.about(30 * n)) for n, v in enumerate(rows)], past=True)
    assert (fan.cases(), fan.ended(), fan.news()) == ([("investigate", "open")], [], [])


@pytest.mark.parametrize("point", range(5))
def test_a_machine_read_one_point_at_a_time_makes_one_case_and_one_notice(route, point):
    def grown(factor):
        factors = np.ones(5)
        factors[point], factors[(point + 1) % 5] = factor, 1 + (factor - 1) * 0.6
        return factors

    fan = route(**POINTS)
    fan.visit(*[np.ones(5)] * 8, grown(2.6), grown(2.8), apart=True)
    assert fan.cases() == [("investigate", "open")] and len(fan.told()) == 1
    assert [ended for ended in fan.ended() if ended[0] == "investigate"] == []


@pytest.mark.parametrize("keys", [{}, {"threshold": 7.1, "direction": "up"}])
def test_a_jump_is_to_be_checked_at_once_with_a_limit_or_without(route, keys):
    fan = route(**keys)
    fan.visit(1.5, 1.4, 1.6, 1.5, 1.5, 1.4, 1.6, 1.5, 1.4, 1.5, 1.6, 1.5, 5.5)
    assert (fan.cases(), fan.news()) == ([("check", "open")], [("check", "new")])
    fan.visit(1.5)
    assert (fan.cases(), fan.ended()) == ([], [("check", "lapsed")])


def test_a_dead_sensor_has_a_case_that_names_it_and_lapses_when_it_is_back(route):
    fan = route(**POINTS)
    fan.visit(*[np.ones(5)] * 8)

    def read(names, visits):
        for _ in range(visits):
            fan.month += 1
            levels = USUAL * np.random.default_rng(fan.month).lognormal(0, 0.04, 5)
            values = {name: float(levels["ABCDE".index(name)]) for name in names}
            fan.send(monitor.Reading(values=values, **fan.about()))

    read("ABDE", 5)
    assert (fan.cases(), fan.news()) == ([("sensor", "open")], [("sensor", "new")])
    assert fan.case("sensor").reason.startswith("Check the sensor of C: it has gone quiet.")
    fan.mark("dismissed")
    fan.do("pm")
    assert fan.cases() == [("sensor", "dismissed")]
    read("ABD", 4)
    assert fan.news()[1:] == [("sensor", "sensor")] and "C, E" in fan.case("sensor").reason
    fan.visit(np.ones(5))
    assert (fan.cases(), fan.case("sensor").ending) == ([], "back")


def test_a_case_that_ended_before_its_notice_went_out_is_told_of_when_it_is_back(route):
    fan = route()
    fan.visit(*RISE, 2)
    ended, spared = fan.case(), Repeats([])
    fan.visit(2.6, 3.4)
    (_, first), (_, back) = fan.store.cases.news_after(0, 9)
    assert spared.needed([(first, ended)]) == [] and not spared.is_news(back)
    spared.told([(first, ended)])
    assert spared.is_news(back) and spared.needed([(back, fan.case())])
    assert len(fan.told()) == 1


def test_words_that_a_release_stored_read_as_they_did(route):
    fan = route()
    fan.visit(*RISE)
    now = datetime.now(UTC)
    fan.pipeline.mark([Mark("a", now, fan.case().id, state="seen", order="WO {1}")])
    stored = msgspec.msgpack.decode(msgspec.msgpack.encode(fan.case()))
    stored["notes"].append(
        {"time": now, "by": "B", "did": "planned it for 2027-03-14", "note": None}
    )
    case = msgspec.msgpack.decode(msgspec.msgpack.encode(stored), type=Case)
    assert case.notes[-1] == Entry(now, "B", "planned it for 2027-03-14")
    assert [n["did"] for n in json.loads(msgspec.json.encode(case.shown()))["notes"]] == [
        "saw it and gave it the order WO {1}",
        "planned it for 2027-03-14",
    ]


def test_work_that_has_not_helped_is_not_told_to_run_to_failure(route):
    fan = route(alert=2.8, danger=4.5, costs={"replacement": 3000, "failure_extra": 20_000})
    fan.visit(*QUIET, 2.6, 3.3, 4.1, 4.3)
    said = fan.send(monitor.Event(event="replacement", **fan.about(-5)))[-1]["reason"]
    assert said.startswith("Have a look. The work has not helped") and "No work" not in said
    assert fan.cases() == [("investigate", "open")]


@pytest.mark.parametrize(("days", "told"), [(3, [("check", "new")]), (70, [])])
def test_a_leap_in_an_imported_round_is_news_until_the_next_round(route, days, told):
    fan = route(alert=2.8, danger=4.5)
    fan.now = now = datetime.now(UTC)
    for levels, last in ((QUIET, days + 30), ([9.0], days)):
        ago = [timedelta(last + 30 * n) for n in range(len(levels))][::-1]
        pairs = zip(levels, ago, strict=True)
        fan.send([monitor.Reading(asset="a", value=v, time=now - d) for v, d in pairs], past=True)
    assert fan.news() == told
