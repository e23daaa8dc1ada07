"""Wall thickness, against figures that were worked out by hand."""

from datetime import timedelta

from pytest import approx

import monitor
from monitor.fleet.asset_type import AssetType
from monitor.fleet.engine import Engine
from tests.support import START

YEAR = 365.25
WALL = {"threshold": 4.0, "direction": "down", "level_unit": "mm"}


def decide(rounds, **keys):
    messages = [
        monitor.Reading(asset="a", time=START + timedelta(YEAR * year), **fields)
        for year, fields in rounds.items()
    ]
    kind = AssetType.model_validate({"assets": "*", "unit": "d"} | keys)
    return Engine({"pipe": kind}).process(messages, {})


def test_the_second_reading_gives_a_rate_a_life_and_work_that_cannot_wait():
    first, second = decide({0: {"value": 9.0}, 6: {"value": 4.8}}, **WALL, inspect_every=4 * YEAR)
    assert first.thickness is None and (second.level, second.action) == (4.8, "replace")
    assert second.wear_rate * YEAR == approx(-0.7) and second.rul.p50 == approx(
        0.8 / 0.7 * YEAR, rel=0.01
    )
    assert "0.7 mm a year" in second.reason


def test_the_greater_rate_and_the_least_life_govern_and_the_next_look_is_at_half():
    rounds = {0: (9.0, 9.0, 9.0), 5: (8.0, 8.9, 9.1), 10: (7.0, 7.4, 9.0)}
    limits = {"A@threshold": 4.0, "B@threshold": 5.0, "C@threshold": 8.0}
    found = decide(
        {y: {"values": dict(zip("ABC", v, strict=True)) | limits} for y, v in rounds.items()},
        signals={"*": {"level_unit": "mm"}},
        schedule={"rule": "half-life", "longest": 5 * YEAR},
    )
    walls = found[-1].thickness
    assert walls.location == found[-1].cause == "B" and found[-1].signals["C"].threshold == 8
    assert (walls.long_term_rate * YEAR, walls.short_term_rate * YEAR) == approx((0.16, 0.3))
    assert walls.remaining_life == approx(8 * YEAR) and found[-1].action == "none"
    assert [d.next_inspection_in / YEAR for d in found] == approx([5, 5, 4], rel=0.01)


def test_readings_that_come_daily_give_no_short_term_rate():
    found = decide({day / YEAR: {"value": 9 + 0.02 * (-1) ** day} for day in range(20)}, **WALL)
    assert found[-1].thickness is None and found[-1].action == "none"


def test_prices_weigh_an_inspectors_life_with_no_margin_for_few_lives():
    costs = {"replacement": 5000, "failure_extra": 200_000}
    last = decide({0: {"value": 9.0}, 6: {"value": 5.0}}, **WALL, inspect_every=YEAR, costs=costs)[
        -1
    ]
    assert last.reason_code == "cost_rate" and 0.3 < last.replace_in / last.rul.p50 < 0.7
