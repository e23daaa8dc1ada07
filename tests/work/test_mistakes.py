"""Any entry can be withdrawn and made again, and a retired asset can be restored."""

import json
from datetime import timedelta

import pytest

from monitor.errors import OutOfOrder
from tests.desk import Desk, essence
from tests.scoring.plant import ScoredDesk
from tests.support import event, fleet, hour, reading
from tests.works import WITH_PM, ago, text_of

LIFE = [reading(clock, clock, time=hour(clock)) for clock in range(0, 21, 4)]


@pytest.mark.parametrize("entry", [{"event": "replacement"}, {"event": "pm"}, {"value": 5.15}])
def test_what_was_withdrawn_can_be_entered_again(works, entry):
    plant, path = works(**WITH_PM), "events" if "event" in entry else "readings"
    plant.wear("a", left=100, days_ago=1)
    entry = entry | {"asset": "a", "time": ago(0.1)}
    plant.post(path, entry)
    level = plant.get("assets/a")["decision"]["level"]
    plant.report("a", "withdraw", time=entry["time"])
    assert plant.get("assets/a")["decision"]["level"] != level
    assert [plant.post(path, entry)["accepted"] for _ in range(2)] == [1, 0]
    assert plant.get("assets/a")["decision"]["level"] == level


def test_over_the_broker_a_withdrawn_report_counts_again_only_if_it_is_put_right():
    desk, wrong = Desk(), event(22, "replacement", time=hour(22), cost=42000)
    desk.send(*LIFE, wrong, event(None, "withdraw", time=hour(22)), wrong)
    assert desk.state().life == 1
    desk.send(event(22, "replacement", time=hour(22), cost=4200))
    assert desk.state().life == 2


@pytest.mark.parametrize("keys", [{}, {"readings": "stream"}])
@pytest.mark.parametrize("meanwhile", [[], [reading(24, 24, time=hour(24))]])
def test_a_restored_asset_has_its_past(tmp_path, keys, meanwhile):
    desk, control = Desk(tmp_path, **keys), Desk(**keys)
    retirement = event(None, "retire", id="r")
    desk.send(*LIFE, retirement)
    desk.send(*meanwhile)
    assert any(b"`restore`" in output.body for output in desk.outputs) == bool(meanwhile)
    desk.restart()
    assert desk.send(event(None, "restore")) and desk.count() == 1
    desk.send(retirement, event(None, "restore"))
    assert (desk.duplicates, desk.errors) == (2, [])
    later = reading(28, 28, time=hour(28))
    assert essence(desk.send(later)[-1]) == essence(control.send(*LIFE, *meanwhile, later)[-1])
    desk.close()


def test_a_restore_undoes_only_the_last_retirement_and_needs_one(tmp_path):
    desk = ScoredDesk(tmp_path)
    desk.send(event(None, "restore"))
    assert "no retired asset" in desk.errors[0]
    desk.send(*LIFE, event(21, "failure", time=hour(21)), event(None, "retire", id="old"))
    desk.send(reading(1, 1, time=hour(30)), event(None, "retire", id="mistake"))
    [decision] = desk.send(event(None, "restore"))
    assert (decision["level"], decision["action"], desk.record().failures) == (1, "none", 1)
    desk.close()
    with pytest.raises(OutOfOrder, match="cannot restore"):
        fleet().process([event(None, "restore")])


def test_retired_assets_are_listed(works):
    plant = works()
    plant.wear("<pump>", left=100)
    plant.report("<pump>", "retire")
    assert "<pump>" in text_of(plant.page("/retired?q=PUMP")) and "<pump>" not in plant.page(
        "/retired"
    )
    plant.report("<pump>", "restore")
    assert "No asset is retired" in plant.page("/retired")


def test_an_entry_with_a_mistyped_old_date_can_be_found(works):
    plant = works()
    plant.wear("a", left=20)
    plant.read("a", 2.22, days_ago=3000)
    assert "Withdraw Reading 2.22" in plant.page("/assets/a")
    for _ in range(3):
        plant.read("a", 6.7)
    assert "Reading 2.22" not in plant.page("/assets/a")
    assert "Withdraw Reading 2.22" in plant.page("/assets/a?page=2")


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("clock=5050", ""),
        ("clock=500", "filed as an old one"),
        ("clock=50500", "far beyond"),
        ("clock=0&event=replacement", ""),
        ("clock=30&event=replacement", "started again"),
        ("clock=4900&time={earlier}", ""),
        ("clock=4900&time=2016-12-01T00:00:00Z", "long before"),
        ("clock=5050&time={tomorrow}", "in the future"),
    ],
)
def test_a_meter_or_a_date_that_looks_wrong_is_questioned(works, query, said):
    plant = works(clock="usage", unit="h", inspect_every=200)
    plant.post("readings", {"asset": "a", "value": 2, "clock": 5000})
    query = query.format(earlier=f"{ago(2)[:19]}Z", tomorrow=f"{ago(-0.9)[:19]}Z")
    doubt = json.loads(plant.page(f"/doubts?name=a&{query}"))
    found = doubt["refusal"] + doubt["question"]
    assert said in found and bool(found) == bool(said)


@pytest.fixture
def desk(tmp_path):
    scored = ScoredDesk(tmp_path, maintenance={"effect": "ard1", "rho": 0.5, "max": 0})
    yield scored
    scored.close()


@pytest.mark.parametrize("meter", [20, None])
def test_each_life_pays_for_its_inspections_when_the_meter_starts_again(desk, meter):
    for life in range(3):
        times = [hour(100 * life + step) for step in range(1, 7)]
        desk.send(*(reading(4 * n, 4 * n, time=time) for n, time in enumerate(times[:5], 1)))
        desk.send(event(meter, "replacement", time=times[-1]))
    assert desk.record().costs.since.cost == 3 * (2000 + 5 * 20)


def test_a_failure_after_the_advised_date_did_not_come_before_it_was_due(desk):
    last = desk.send(*(reading(c, c, time=hour(c)) for c in range(0, 33, 4)))[-1]
    assert last["action"] == "replace" and last["replace_in"] < 3
    desk.send(event(35.5, "failure", time=hour(35.5)))
    advice = desk.record().advice
    assert (advice.overtaken, advice.ignored) == (0, 1)


def test_a_repaired_failure_is_in_the_costs_and_one_reported_twice_counts_once(desk):
    failed = [event(21, "failure", time=hour(21) + timedelta(minutes=m), cost=9000) for m in (0, 5)]
    desk.send(*LIFE, *failed, event(22, "pm", time=hour(22)), reading(24, 12, time=hour(24)))
    record = desk.record()
    assert (record.failures, record.costs.since.failures, record.lives) == (1, 1, 0)
    assert record.costs.since.cost == 9000 + 300 + 6 * 20
