"""Backtests, plans and simulations where assets have points, limits and prices of their own."""

import json

import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.evaluation import model_selection
from monitor.evaluation.backtest import HINDSIGHT, MONITOR, RECORDED, Backtest
from monitor.evaluation.plant import backtest_plant
from monitor.evaluation.recorded import lives_for
from monitor.evaluation.search import evaluate, find_plans
from monitor.evaluation.simulation import simulate, stand_in
from monitor.evaluation.simulator.loop import ClosedLoop
from monitor.fleet.asset_type import AssetType
from monitor.fleet.register import Row
from monitor.refitting.challenge import Challenge
from tests.routes import ROUTE, limits, order, quiet, visits, write_plant, write_route
from tests.support import COSTS, command, event, kind, reading

WIENER = {"kind": "wiener", "rate": 0.1, "sigma": 0.01}


def test_each_asset_is_billed_at_its_own_prices_and_each_order_at_its_own_cost():
    tested = kind(
        costs=COSTS | {"inspection": 0}, policy={"rule": "threshold", "replace_level": 30}
    )
    rows = {
        "a": Row(asset="a", costs={"replacement": 500, "failure_extra": 7000}),
        "b": Row(asset="b", limits={"threshold": 80}, costs={"lead_time": 3}),
    }

    def life(asset, until):
        return [reading(age, age, asset) for age in range(0, until + 1, 2)]

    messages = [*life("a", 40), event(40, "failure", "a"), event(40, "replacement", "a", cost=900)]
    messages += [
        *life("b", 50),
        event(51, "pm", "b", cost=45),
        event(52, "replacement", "b", cost=1500),
    ]
    messages += [*life("c", 10), event(11, "pm", "c", cost=70), event(12, "pm", "c")]
    found = {o.policy: o for o in Backtest(lives_for(messages, tested, rows)[0], tested).run()}
    assert found[RECORDED].spent == 7000 + 900 + 45 + 1500 + 70 + 300
    assert (found[RECORDED].failures, found[MONITOR].failures) == (1, 0)
    assert found[MONITOR].cost_rate == approx((500 + 1500 + 70 + 300) / (30 + 33 + 12))


def test_the_alarm_moves_with_each_machines_limit_and_heeds_its_worst_point():
    tested, messages = AssetType.model_validate(ROUTE | {"costs": COSTS | {"inspection": 0}}), []
    for asset, limit in limits(3).items():
        messages += visits(
            asset, range(0, 271, 30), lambda at, p, x=limit: x * (0.1 + at / 300 * (p == "NDE"))
        )
        messages.append(order(asset, 280, "failure"))
    rows = {asset: Row(asset=asset, limits={"danger": x}) for asset, x in limits(3).items()}
    found = {o.policy: o for o in Backtest(lives_for(messages, tested, rows)[0], tested).run()}
    assert 9 < found[HINDSIGHT].setting <= 10.001 and found[HINDSIGHT].failures == 0
    assert found[HINDSIGHT].cost_rate == approx(2000 / 270, rel=1e-3)


def test_all_types_are_tested_at_once_with_a_total(tmp_path):
    cells = {"replacement": 1000, "failure_extra": 20000}
    register = {asset: {"danger": limit} | cells for asset, limit in limits(12).items()}
    for asset in ("m1", "m3", "m5"):
        register[asset]["type"] = "fans"
    register |= {"m2": {"type": "spare"}, "m4": {"danger": 10}}
    others = {name: ROUTE | {"assets": ["none"]} for name in ("fans", "spare")}
    config, messages = (
        write_plant(tmp_path, register, **others),
        [*quiet(), order("m2", 460, "pm", 80)],
    )
    words = "backtest", *write_route(tmp_path, messages), "-c", config
    found = json.loads(
        command(*words, "--json", "--folds=2", "--report", tmp_path / "b.html").stdout
    )
    assert [one["type"] for one in found["types"]] == ["fans", "rotating"]
    assert (found["history"]["failures"], found["history"]["spent"]) == (2, 19480)
    total = {row["policy"]: row for row in found["total"]}
    assert (total[RECORDED]["cost"], total[RECORDED]["failures"]) == approx((19400, 2))
    assert total[RECORDED]["saving"][0] == approx(19400 - total[MONITOR]["cost"])
    warnings = " ".join(found["warnings"])
    assert "The type spare is left out" in warnings and "no prices, such as 'm4'" in warnings
    assert command(*words).stdout.startswith("Over 2 types, monitor would have cost")
    one = json.loads(command(*words, "--json", "--type=fans").stdout)
    assert one["type"] == "fans" and one["history"]["spent"] == 9700


def test_a_type_with_no_limit_gets_a_clear_answer(tmp_path):
    for keys in (ROUTE, {"assets": ["*"], "unit": "d", "alert": 3}):
        config = monitor.load_config(write_plant(tmp_path, {"m0": {}}, keys | {"costs": COSTS}))
        [tested], messages = config.types.values(), quiet(3)
        if not tested.signals:
            readings = [m for m in messages if isinstance(m, monitor.Reading) and "DE" in m.values]
            messages = [
                monitor.Reading(asset=m.asset, time=m.time, value=m.values["DE"]) for m in readings
            ]
        for job, given in (
            (backtest_plant, (messages, config)),
            (Challenge, (tested, tested, messages)),
            (simulate, ("t", stand_in(tested)[0], 3, 0)),
        ):
            with pytest.raises(monitor.InputError, match="has no limit"):
                job(*given)
        for job in (find_plans, model_selection.study):
            with pytest.raises(monitor.InputError, match=r"no limit|points of their own"):
                job(tested)


@pytest.mark.parametrize(("own", "limit"), [({}, 10), ({"danger": 20}, 20), ({"threshold": 5}, 5)])
def test_a_simulated_point_fails_at_its_limit_on_the_scale_of_its_model(own, limit):
    keys = ROUTE | {"inspect_every": 5, "signals": {"*": {"scale": 10, "model": WIENER} | own}}
    one, notes = stand_in(AssetType.model_validate(keys))
    messages = simulate("t", one, 20, 0)
    ends = [m.clock for m in messages if isinstance(m, monitor.Event)]
    tops = max(m.values["point"] for m in messages if isinstance(m, monitor.Reading))
    assert (np.mean(ends), tops) == approx((100, limit), rel=0.03) and "one point" in str(notes[0])


def test_a_type_with_only_danger_is_planned_as_if_that_were_its_threshold():
    by_danger, by_threshold = kind(threshold=None, danger=40), kind()
    rates = [ClosedLoop(each, 100).run().rate for each in (by_danger, by_threshold)]
    assert rates[0] == approx(rates[1], rel=0.1)
    by_level = {"rule": "threshold", "replace_level": 30}
    plan = evaluate("", by_danger, {"policy": by_level}, 500, 0)
    assert plan.cost_rate == approx(
        evaluate("", by_threshold, plan.keys, 500, 0).cost_rate, rel=0.05
    )
