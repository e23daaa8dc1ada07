"""The record of a plant whose machines have points, limits and prices of their own."""

import json
from datetime import UTC, datetime

from msgspec.structs import replace

from tests.routes import ROUTE, day, order, visits, write_plant
from tests.servers import http, post
from tests.support import PUMP

REGISTER = {
    "a": {"threshold": 5, "replacement": 500, "failure_extra": 7000},
    "b": {"threshold": 20, "replacement": 900, "failure_extra": 100},
    "c": {"danger": 5, "replacement": 300, "failure_extra": 100},
}
AS_ROUTE = dict.fromkeys(PUMP) | ROUTE


def with_register(folder, **changes):
    write_plant(folder, REGISTER | changes)
    return {"register": {"path": str(folder / "register.csv")}}


def test_the_record_takes_each_assets_own_limit_and_prices(desk, tmp_path):
    desk.configure(with_register(tmp_path), **AS_ROUTE)
    desk.now = day(400)
    for asset in REGISTER:
        worn = visits(asset, range(0, 181, 30), lambda at, point: 1 + at / 30 * (point == "DE"))
        desk.send([*worn, order(asset, 190, "replacement")], past=True)
    desk.send([order("b", 200, "pm", 45)], past=True)
    found = desk.record()
    assert (found.all_failures, found.spent) == (1, 7000 + 500 + 900 + 300 + 45)
    assert found.costs.history.cost == found.spent - 45

    desk.configure(with_register(tmp_path, b=REGISTER["b"] | {"replacement": 1000}), **AS_ROUTE)
    assert desk.record().spent == found.spent + 100
    desk.send(order("b", 200, "withdraw"))
    assert desk.record().spent == found.spent + 100 - 45


def test_a_threshold_that_comes_with_the_readings_counts(desk):
    desk.configure(**AS_ROUTE)
    desk.now = day(400)
    for asset, limit in (("a", 5), ("b", 20)):
        worn = visits(asset, range(0, 181, 30), lambda at, point: 1 + at / 30, ["DE"])
        desk.send([replace(m, values=m.values | {"DE@threshold": limit}) for m in worn], past=True)
    assert desk.record().all_failures == 1


def test_the_plant_has_a_total_over_its_types(daemon, tmp_path):
    types = {"fan": ROUTE | {"assets": ["f*"]}, "rest": ROUTE}
    running = daemon(with_register(tmp_path) | {"types": types}).online()
    now = datetime.now(UTC).isoformat()
    for asset, more in (("a", {}), ("f1", {"cost": 1234})):
        post(running, "readings", {"asset": asset, "values": {"DE": 1}, "time": now})
        post(running, "events", {"asset": asset, "event": "failure"} | more)
    total = json.loads(http(f"{running.web}/api/v1/record/total")[1])
    assert (total["spent"], total["failures"], total["all_failures"]) == (8234, 2, 2)
    by_type = json.loads(http(f"{running.web}/api/v1/record")[1])
    assert [(one["type"], one["spent"]) for one in by_type] == [("fan", 1234), ("rest", 7000)]
    page = http(f"{running.web}/record")[1]
    assert "The whole plant" in page and "8,234" in page and "own prices from the register" in page
