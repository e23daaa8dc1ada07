"""The fleet's list and the work list, from a real store."""

import csv
import io
from datetime import UTC, date, datetime, timedelta

import pytest
from icalendar import Calendar

from monitor.config.sections.site import Site
from monitor.store.tables.listing import Wanted, tiles
from monitor.text.today import Today
from monitor.web import exports
from monitor.work import jobs
from monitor.work.cases.marks import Mark
from monitor.work.search import folded
from tests.desk import Desk
from tests.support import COSTS, event, hour, reading

TODAY = Today(Site(timezone="Pacific/Auckland", currency="€", url="https://m.example"), hour(2000))


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path, clock="calendar", unit="d", maintenance=None)
    yield desk
    desk.close()


def read(desk, levels):
    """Each asset has worn by one a day, and has just been read."""
    desk.send(
        [
            reading(None, day, name, time=desk.now - timedelta(level - day))
            for name, level in levels.items()
            for day in dict.fromkeys((0, level))
        ]
    )


def listed(desk, text="", group=None):
    return desk.store.reader.names(Wanted(text, (), None, group))


def work(desk, days=30):
    return jobs.coming_work(
        desk.store.reader, desk.config.assets, TODAY, TODAY.now + timedelta(days)
    )


def rows(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def test_failures_come_first_then_readings_to_check_then_the_highest_risk(desk):
    read(desk, {"sound": 2, "worn": 33, "worse": 36, "worst": 38, "doubted": 4, "broken": 4})
    desk.now += timedelta(hours=6)
    desk.send(reading(None, 90, "doubted"), event(None, "failure", "broken"))
    assert listed(desk) == ["broken", "doubted", "worst", "worse", "worn", "sound"]
    assert [job.asset for job in work(desk)][:5] == listed(desk)[:5]
    assert (
        listed(desk, group="check") == ["doubted"]
        and tiles(desk.store.sql, Wanted("", (), None))["check"] == 1
    )


def test_a_pm_with_a_higher_risk_comes_before_a_replacement(desk):
    desk.configure(clock="calendar", unit="d", costs=COSTS | {"pm": 10}, maintenance={
        "effect": "ard1", "rho": 0.9, "max": 1})  # fmt: skip
    read(desk, {"b": 39, "a": 1})
    desk.send(event(None, "pm", "a"))
    desk.now += timedelta(35)
    desk.send(reading(None, 36, "a"))
    first, second = (desk.store.reader.asset(name).decision for name in listed(desk))
    assert (first.action, second.action) == ("maintain", "replace") and first.risk > second.risk
    assert [job.asset for job in work(desk)][:2] == ["b", "a"]


def test_search_forgives_case_spaces_and_hyphens_and_puts_an_exact_match_first(desk):
    others = ["Ölpumpe Süd", "НАСОС_1", "Straße 2", "ΟΔΟΣ", "İzmir", "a*[b]?", "--"]
    read(desk, {"pump-178": 36, "pump-17": 2} | dict.fromkeys(others, 2))
    wanted = {text: ["pump-17", "pump-178"] for text in ("pump-17", "pump17", " PUMP 17")}
    typed = ["ÖLPUMPE-SÜD", "насос 1", "STRASSE2", "οδος", "izmir", "A*[", "--"]
    for text, names in (wanted | {t: [n] for t, n in zip(typed, others, strict=True)}).items():
        assert listed(desk, text) == names
        assert all(folded(text) in folded(name) for name in names)
    assert listed(desk, "p*7") == listed(desk, "p?mp") == []


def test_a_plan_moves_its_job_in_the_months_the_csv_and_the_calendar(desk):
    read(desk, {"a": 36, "b": 36})
    before = Calendar.from_ical(exports.as_calendar(work(desk), TODAY, "north")).events
    day = date(2026, 9, 1)
    plan = Mark("a", desk.now, work="replace", state="planned", planned_for=day, order="WO-1")
    desk.pipeline.mark([plan])
    found = work(desk)
    totals = [(day.month, each.jobs, each.cost) for day, each in jobs.months(found, TODAY).items()]
    assert totals == [(6, 1, 2000), (9, 1, 2000)]
    [row] = [row for row in rows(exports.as_csv(found, TODAY, "north")) if row["asset"] == "a"]
    assert datetime.fromisoformat(row["when"]) == datetime(2026, 9, 1, tzinfo=UTC)
    assert row["due"] < "2026-06-10" and 0.05 < float(row["risk"]) < 1
    assert row.items() >= {
        "work": "Replace", "date": "2026-09-01", "state": "planned", "order": "WO-1",
        "cost": "2000.00", "currency": "€", "link": "https://m.example/assets/a",
    }.items()  # fmt: skip
    after = Calendar.from_ical(exports.as_calendar(found, TODAY, "north")).events
    assert {e.uid for e in after} == {e.uid for e in before}
    assert [e.start for e in after if e.uid == row["id"]] == [day]
    elsewhere = Calendar.from_ical(exports.as_calendar(found, TODAY, "south")).events
    assert {e.uid for e in after}.isdisjoint(e.uid for e in elsewhere)


def test_a_calendar_with_no_work_has_a_component_and_no_event():
    calendar = Calendar.from_ical(exports.as_calendar([], TODAY, "north"))
    assert calendar.subcomponents and not calendar.events


def test_the_csv_is_whole_past_any_page(desk):
    read(desk, {f"u{n}": 0 for n in range(2100)})
    assert len({row["asset"] for row in rows(exports.as_csv(work(desk), TODAY, ""))}) == 2100


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula_however_a_spreadsheet_splits_the_line(desk, separator):
    names = ["a;=1+1", "=1+1", "b\t@x", 'c";=1']
    read(desk, dict.fromkeys(names, 36))
    said = {"work": "replace", "order": "-1;+2", "note": "x\n=1; =2"}
    desk.pipeline.mark([Mark(name, desk.now, **said) for name in names])
    text = exports.as_csv(work(desk), TODAY, "")
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]
    assert {row["asset"].lstrip("'") for row in rows(text)} == set(names)
