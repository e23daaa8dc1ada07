"""What was stored long ago reads rightly today."""

from datetime import UTC, date, datetime, timedelta

import pytest

from monitor.config.sections.site import Site
from monitor.fleet.register import Assets
from monitor.text.today import Today, page_of
from monitor.work.present import present
from monitor.work.verdicts import verdict
from tests.support import fleet, kind, reading

NOW = datetime(2026, 12, 23, 10, tzinfo=UTC)
TODAY = Today(Site(timezone="Europe/Berlin", currency="€"), NOW)
DAILY = {"clock": "calendar", "unit": "d", "maintenance": None}


def decided(level, days_ago, **keys):
    """Of an asset that wore by one a day until its last reading."""
    last = NOW - timedelta(days_ago)
    rows = [
        reading(None, day, time=last - timedelta(level - day)) for day in range(0, level + 1, 4)
    ]
    return fleet(**DAILY | keys).process(rows)[-1]


@pytest.mark.parametrize(
    ("when", "words"),
    [
        (datetime(2026, 12, 14, 12, tzinfo=UTC), "14 Dec, 9 days overdue"),
        (datetime(2026, 12, 23, 23, 30, tzinfo=UTC), "24 Dec, in 1 day"),
        (NOW + timedelta(hours=3), "23 Dec, in 3 h"),
        (NOW - timedelta(minutes=5), "23 Dec, now"),
        (date(2026, 12, 23), "23 Dec, today"),
        (date(2027, 1, 6), "6 Jan, in 14 days"),
        (date(1995, 12, 23), "23 Dec 1995, 31 years overdue"),
    ],
)
def test_a_deadline_is_a_day_at_the_site_and_its_distance(when, words):
    assert TODAY.deadline(when) == words


@pytest.mark.parametrize("keys", [{}, {"policy": {"rule": "look-ahead"}}, {"costs": None}], ids=str)
def test_a_late_replacement_reads_as_overdue_under_every_rule(keys):
    decision = decided(32, 14, **keys)
    day = decision.replace_at.astimezone(TODAY.site.zone).date()
    late = (date(2026, 12, 23) - day).days
    assert late > 5
    assert f"eplace by {day.day} Dec, {late} days overdue" in TODAY.reason(decision)
    assert "eplace in" not in TODAY.reason(decision)
    assert TODAY.life(decision)[0].startswith("ran out")


def test_a_decision_of_the_release_is_dated_too():
    decision = decided(32, 14)
    words, decision.replace_at = TODAY.deadline(decision.replace_at), None
    decision.reason_code = decision.reason_figures = None
    decision.reason = "Replace in 5.7 d, before the next inspection: 1 per d, against 2."
    assert (
        TODAY.reason(decision)
        == f"Replace by {words}. As of {TODAY.day(decision.time)}: {decision.reason}"
    )


def test_no_work_is_not_said_of_today_on_an_old_reading():
    fresh, old = decided(8, 1), decided(8, 365)
    assert TODAY.reason(fresh).startswith("No work is due. As it stands, replace by ")
    assert TODAY.reason(old).startswith("No work was due when it was last seen, on 23 Dec 2025.")
    risks = [TODAY.risk(present(made, Assets({}), NOW)) for made in (fresh, old)]
    assert risks == ["under 0.1 %", "100 %"]


def test_a_meter_with_no_known_use_gives_no_date():
    [decision] = fleet(maintenance=None).process([reading(4, 4, time=NOW)])
    assert " h after its last reading" in TODAY.reason(decision)
    assert TODAY.life(decision)[1].endswith("from its last reading")


def test_a_calendar_gives_dates_before_the_interval_is_known():
    keys = DAILY | {"inspect_every": None}
    [decision] = fleet(**keys).process([reading(None, 4, time=NOW - timedelta(10))])
    assert decision.next_inspection_at is None
    assert TODAY.life(decision)[0] == f"{decision.rul.p50 - 10:.0f} days"


def test_only_a_current_forecast_with_room_to_spare_is_no_work():
    unfitted = {"model": None, "inspect_every": None}
    slow = {"model": {"kind": "wiener", "rate": 0.01, "sigma": 0.01}}

    def said(value, status="ok", **keys):
        [decision] = fleet(**DAILY | keys).process([reading(None, value, time=NOW)])
        return verdict(decision, status, kind(**DAILY | keys))

    assert [said(4, status) for status in ("ok", "due", "stale")] == ["none", "due", "stale"]
    assert (said(4, **unfitted), said(39, **unfitted), said(36, **slow)) == (
        "learning",
        "near",
        "near",
    )


def test_a_name_of_dots_is_no_step_in_a_path():
    assert [page_of(name) for name in ("..", "a/..")] == ["/assets/?name=..", "/assets/a%2F.."]
