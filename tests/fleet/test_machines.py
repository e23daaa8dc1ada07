"""A type with signals, from its readings to one decision."""

import json
import logging
import pickle
from itertools import permutations

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import invgauss

import monitor
from monitor.fleet.engine import Engine
from monitor.fleet.register import Assets, Row
from tests.machines import PRESSURE, RUNNING, VIBRATION, machine, readings
from tests.support import COSTS, event, fleet, hour, kind, reading


def steady(ages, speed=None, **changes):
    """A machine that wears as its type expects."""
    for age in ages:
        values = {
            "vibration": age + age % 3 / 20,
            "pressure": 10 - 0.16 * age,
            "current": 5 + age % 7,
        }
        if speed is not None:
            values["vibration"] *= speed(age) / 1000
            values["pressure"] += 0.002 * (speed(age) - 1000)
            values["speed"] = speed(age)
        yield readings(age, **{k: v for k, v in (values | changes).items() if v is not None})


def test_the_life_is_that_of_the_first_way_to_fail():
    exact = {"kind": "wiener", "rate": 1, "sigma": 1}
    signals = {"one": {"threshold": 30, "baseline": 0, "model": exact}}
    signals["other"] = {"threshold": -34, "baseline": 0, "model": exact | {"sigma": 2}}
    [decision] = machine(signals=signals).process([readings(4, one=4, other=-4)])
    laws = [invgauss(mu=var / gap, scale=gap**2 / var) for gap, var in ((26, 1), (30, 4))]
    for chance, found in zip(
        (0.05, 0.5, 0.95), (decision.rul.p05, decision.rul.p50, decision.rul.p95), strict=True
    ):
        first = brentq(lambda t, p=chance: 1 - laws[0].sf(t) * laws[1].sf(t) - p, 1, 99)
        assert found == approx(first, rel=0.01)


def test_the_decision_names_its_cause_and_gives_every_signal():
    *_, worn = machine().process(steady(range(4, 28, 4)))
    sent = json.loads(worn.to_json())
    assert sent["cause"] == "vibration" and sent["level"] == sent["signals"]["vibration"]["level"]
    assert sent["signals"]["pressure"] == {
        "value": approx(6.16),
        "level": approx(6.16, abs=0.05),
        "threshold": 2,
    }
    assert sent["signals"]["current"]["threshold"] is None and "vibration, at 24" in worn.reason
    *_, leaking = machine().process(
        readings(t, vibration=t / 3, pressure=10 - t / 4) for t in range(4, 32, 4)
    )
    assert (leaking.cause, leaking.action) == ("pressure", "replace") and leaking.wear_rate < 0


def test_one_signal_past_its_threshold_fails_the_machine():
    watched = machine()
    *_, failed = watched.process(steady(range(4, 48, 4)))
    assert (failed.action, failed.cause) == ("failed", "vibration") and "40 mm/s" in failed.reason
    assert watched.process([event(45, "replacement")])[0].action == "none"
    assert (
        watched.process([event(46, "failure"), *steady([49], vibration=4, pressure=9.4)])[-1].action
        == "failed"
    )


@pytest.mark.parametrize("rule", ["cost-rate", "look-ahead"])
@pytest.mark.parametrize("several", [False, True])
def test_assets_with_limits_and_prices_of_their_own_decide_as_types_of_their_own(rule, several):
    def keys(threshold, replacement):
        signals = {"vibration": VIBRATION | {"threshold": threshold}}
        signals |= {"pressure": PRESSURE} if several else {}
        single = dict.fromkeys(("threshold", "baseline", "model", "maintenance"))
        costs = COSTS | {"replacement": replacement}
        return kind(**single, signals=signals, costs=costs, policy={"rule": rule})

    own = {"a": keys(30, 2000), "b": keys(40, 2000), "c": keys(40, 700)}
    messages = [replace(m, asset=asset) for m in steady(range(4, 36, 4)) for asset in own]
    rows = [
        Row(asset="a", signals={"vibration": {"threshold": 30.0}}),
        Row(asset="c", costs={"replacement": 700.0}),
    ]
    together = Engine(Assets({"pump": own["b"]}, rows)).process(messages, {})
    for asset, its in own.items():
        alone = Engine({"pump": its}).process([m for m in messages if m.asset == asset], {})
        ours = [d for d in together if d.asset == asset]
        assert [(d.action, d.rul, d.cost_rate) for d in ours] == [
            (d.action, d.rul, d.cost_rate) for d in alone
        ]
        # Its tables are solved for a typical life of the type.
        assert ours == alone or rule == "look-ahead"
    assert [d.action for d in together[-3:-1]] == ["failed", "none"]


def test_a_change_of_speed_is_not_taken_for_wear():
    varied = machine(**RUNNING).process(steady(range(4, 32, 4), lambda age: 600 + 200 * (age % 5)))
    usual = machine().process(steady(range(4, 32, 4)))
    assert [d.rul.p50 for d in varied] == approx([d.rul.p50 for d in usual])
    assert varied[-1].signals["vibration"].value == approx(28.05 * 1.2)


def test_running_that_the_fit_never_saw_is_flagged_and_not_used():
    watched = machine(**RUNNING)
    *_, before = watched.process(steady([4, 8], lambda age: 1000))
    [new] = watched.process(steady([12], lambda age: 2500, vibration=55))
    assert "new_conditions" in new.flags and new.action == "none"
    assert new.rul.p50 == approx(before.rul.p50 - 4, abs=0.5)


def test_a_forecast_assumes_the_recent_duty():
    def life(speed):
        watched = machine(**RUNNING, duty={"steady": [2]})
        return watched.process([readings(0, vibration=0, speed=speed)])[0].rul.p50

    assert life(1400) == approx(life(1000) / 1.4**2)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_the_messages_of_one_visit_are_one_inspection_in_any_order(order):
    whole = list(steady(range(4, 20, 4), lambda age: 500 + 50 * age, current=None))
    apart = [
        readings(message.clock + place / 1e6, **dict([list(message.values.items())[number]]))
        for message in whole
        for place, number in enumerate(order)
    ]
    together, separate = (machine(**RUNNING).process(m)[-1] for m in (whole, apart))
    assert separate.cost_rate.without_pm == approx(together.cost_rate.without_pm, rel=1e-4)
    assert (separate.level, separate.flags) == (approx(together.level, rel=1e-4), together.flags)


def test_a_condition_holds_until_its_next_value():
    watched = machine(**RUNNING)
    assert watched.process([readings(1, speed=500)]) == []
    assert watched.process([readings(8, vibration=4)])[0].signals["vibration"].level == approx(
        8, abs=0.1
    )


def test_a_sensor_that_dies_sticks_or_spikes_is_flagged_and_the_others_carry_on():
    ages = np.arange(1.0, 30).tolist()
    for flag, later in (
        ("signal_missing", steady(ages[15:], pressure=None)),
        ("signal_stuck", steady(ages[15:], pressure=7.6)),
        ("suspect", steady([16], pressure=-40)),
    ):
        *_, last = machine().process([*steady(ages[:15]), *later])
        assert flag in last.flags and "pressure" in last.reason and last.action != "failed"
        assert last.signals["vibration"].level == approx(last.age, abs=0.3)
    assert not {"signal_missing", "signal_stuck"} & set(
        machine().process(steady(ages, current=5))[-1].flags
    )


@pytest.mark.parametrize("frozen", [0.0, 15.0])
def test_a_sensor_that_dies_or_freezes_does_not_make_a_worn_machine_look_new(frozen):
    ages = np.arange(1.0, 33).tolist()
    dead, silent = (
        machine().process([*steady(ages[:15]), *steady(ages[15:], vibration=value)])[-1]
        for value in (frozen, None)
    )
    assert "signal_stuck" in dead.flags and dead.rul.p50 == approx(silent.rul.p50, rel=0.4)


def test_a_reading_far_past_the_threshold_is_pointed_out_in_new_conditions_too():
    [decision] = machine(**RUNNING).process(steady([12], lambda age: 1700, vibration=90))
    assert {"new_conditions", "over_threshold"} <= set(decision.flags)
    assert decision.next_inspection_in == 1 and "past its threshold" in decision.reason


def test_a_slow_signal_is_not_missing():
    messages = [
        m
        for age in range(1, 30)
        for m in steady([age], **({"pressure": None} if age % 7 > 1 else {}))
    ]
    messages = [m for m in messages if m.clock % 7 or m.values.pop("pressure")]
    assert not any("signal_missing" in d.flags for d in machine().process(messages)[8:])


def test_each_signal_of_a_stream_is_condensed():
    random, messages = np.random.default_rng(0), []
    for message in steady(
        np.arange(0, 20.01, 0.05).tolist(), lambda age: 1000 + 400 * np.sin(9 * age)
    ):
        message.values["vibration"] += random.normal(0, 0.3) + 500 * (random.random() < 0.02)
        messages.append(message)
    decisions = machine(**RUNNING, readings="stream").process(messages)
    assert [round(d.age) for d in decisions] == [0, 4, 8, 12, 16, 20]
    levels = decisions[-1].signals
    assert (levels["vibration"].level, levels["pressure"].level) == approx((20, 6.8), abs=0.4)


@pytest.mark.parametrize(
    "effect",
    [
        {"factor": 0.6},
        {"effect": "ard1", "rho": 0.7},
        {"effect": "ard-inf", "rho": 0.6, "rho_worse": 0.2, "p_good": 0.98},
    ],
)
@pytest.mark.parametrize(
    "policy", [{}, {"rule": "look-ahead"}, {"rule": "threshold", "pm_level": 0.5}]
)
def test_every_rule_weighs_every_pm_and_a_batch_equals_one_at_a_time(effect, policy):
    keys = {"maintenance": effect | {"max": 2}, "policy": policy}
    one = [*steady(range(4, 40, 4)), event(36, "pm")]
    messages = [replace(message, asset=asset) for message in one for asset in "abcdef"]
    decisions, single = machine(**keys).process(messages), machine(**keys)
    assert "maintain" in {d.action for d in decisions}
    assert decisions[-1].rul.p50 > 1.2 * decisions[-7].rul.p50
    first = [d for message in messages[:30] for d in single.process([message])]
    single = pickle.loads(pickle.dumps(single))
    assert first + [d for message in messages[30:] for d in single.process([message])] == decisions


def test_a_threshold_alone_is_enough_for_a_signal():
    watched = machine(
        signals={"vibration": {"threshold": 11.2}, "current": {}}, clock=None, inspect_every=None
    )
    decisions = watched.process(
        monitor.Reading(asset="a", time=hour(24 * day + late / 3600), values={name: value})
        for day in range(12)
        for late, (name, value) in enumerate(
            {"vibration": 2 + day / 2 + day % 2 / 20, "current": 4.0}.items()
        )
    )
    assert "learning" in decisions[0].flags and decisions[-1].next_inspection_in == approx(24)
    assert decisions[-1].rul.p50 == approx(24 * 7.4, rel=0.1)


def test_a_name_that_the_type_lacks_is_reported_once(caplog):
    with caplog.at_level(logging.WARNING):
        decisions = machine().process(steady([4, 8], vibraton=1))
    assert len(decisions) == 2 and caplog.text.count("'vibraton'") == 1


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"signals": {"current": {"baseline": 3}}}, "no signal has a `threshold`"),
        ({"threshold": 5}, "move `threshold` under the signal"),
        ({"conditions": ["current"]}, "'current' cannot name"),
        ({"signals": {"low": PRESSURE | {"direction": "up"}}}, "in the signal 'low'"),
        ({"signals": {str(n): VIBRATION for n in range(501)}}, "may have 500"),
    ],
)
def test_a_type_that_cannot_work_is_refused_with_the_cure(changes, told):
    with pytest.raises(monitor.InputError, match=told):
        machine(**changes)


def test_a_reading_that_does_not_suit_its_type_is_refused():
    with pytest.raises(monitor.InputError, match="must name its own"):
        machine().process([reading(4, 3)])
    with pytest.raises(monitor.InputError, match="has no `signals`"):
        fleet().process([readings(4, vibration=3)])
