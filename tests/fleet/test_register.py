"""Assets with rows of their own, and points by pattern."""

import pickle
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.fleet.engine import Engine
from monitor.fleet.register import Assets, Row
from tests.policy.paired import cost_rate
from tests.support import COSTS, START, event, kind, pump, reading

POINTS = {"assets": "*", "unit": "d", "inspect_every": 30, "signals": {"*": {"level_unit": "mm/s"}}}


def visit(day, asset="a", **values):
    return monitor.Reading(asset=asset, time=START + timedelta(day), values=values)


def decide(keys, messages, *rows):
    return Engine(Assets({"t": AssetType.model_validate(keys)}, rows)).process(messages, {})


own_keys = st.fixed_dictionaries(
    {
        "limits": st.fixed_dictionaries(
            {},
            optional={
                "threshold": st.floats(25, 70),
                "baseline": st.floats(0, 2),
                "alert": st.floats(8, 15),
                "danger": st.floats(18, 24),
            },
        ),
        "costs": st.fixed_dictionaries(
            {},
            optional={
                "replacement": st.floats(300, 9000),
                "failure_extra": st.floats(0, 90000),
                "inspection": st.floats(0, 90),
                "pm": st.tuples(st.floats(10, 900)),
                "lead_time": st.floats(0, 9),
            },
        ),
        "inspect_every": st.none() | st.floats(2, 8),
    }
)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.lists(own_keys, min_size=1, max_size=3),
    st.sampled_from([{}, {"model": None}, {"policy": {"rule": "threshold", "pm_level": 20}}]),
    st.integers(0, 999),
)
def test_an_asset_with_a_row_decides_exactly_as_a_type_of_its_own(rows, changes, seed):
    random, names = np.random.default_rng(seed), [f"a{n}" for n in range(len(rows))]
    levels = random.gamma(4, 1, (10, len(rows))).cumsum(axis=0).tolist()
    messages = [
        reading(4 * n + 4, v, a)
        for n, vs in enumerate(levels)
        for a, v in zip(names, vs, strict=True)
    ]
    messages[4 * len(rows) : 4 * len(rows)] = [event(16, "pm", name) for name in names]
    register = [Row(asset=name, **own) for name, own in zip(names, rows, strict=True)]
    together = Engine(Assets({"pump": kind(**changes)}, register)).process(messages, {})
    for name, own in zip(names, rows, strict=True):
        keys = own["limits"] | {
            "costs": COSTS | own["costs"],
            "inspect_every": own["inspect_every"] or 4,
        }
        alone = Engine({"pump": kind(**changes, **keys)})
        assert [d for d in together if d.asset == name] == alone.process(
            [m for m in messages if m.asset == name], {}
        )


@pytest.mark.parametrize(
    ("limits", "costs"),
    [
        ({"threshold": 31.0}, {"replacement": 900.0, "failure_extra": 20000.0}),
        ({"threshold": 53.0, "baseline": 0.0}, {"replacement": 5000.0, "lead_time": 3.0}),
    ],
)
def test_under_look_ahead_a_row_costs_what_a_type_of_its_own_would(limits, costs):
    ahead, lives = {"policy": {"rule": "look-ahead"}}, 100
    rows = [Row(asset=str(n), limits=limits, costs=costs) for n in range(lives)]
    plant = SimpleNamespace(types={}, assets=Assets({"pump": kind(**ahead)}, rows))
    keys = ahead | limits | {"costs": COSTS | costs}
    with_rows = cost_rate(keys, lives, monitor.Fleet(plant))
    assert with_rows == pytest.approx(cost_rate(keys, lives), rel=0.01)


def test_points_by_pattern_decide_as_signals_that_were_named():
    messages = [visit(30 * n, DE=1 + 0.02 * n**2, NDE=1.2 + 0.01 * (n % 3)) for n in range(14)]
    spec = {"threshold": 4.5, "level_unit": "mm/s"}
    by_pattern = decide(POINTS | {"signals": {"*": spec}}, messages)
    assert by_pattern == decide(POINTS | {"signals": {"DE": spec, "NDE": spec}}, messages)
    assert by_pattern[-1].cause == "DE" and by_pattern[-1].action == "replace"


def test_each_machine_has_its_own_points_and_may_gain_one():
    messages = [visit(0, DE=1), visit(0, "b", X=2, Y=3), visit(30, DE=1.1, NDE=2), visit(60, NDE=2)]
    found = decide(POINTS, messages, Row(asset="a", limits={"class": "G2-rigid"}))
    assert [list(d.signals) for d in found] == [["DE"], ["X", "Y"], ["DE", "NDE"], ["DE", "NDE"]]
    assert found[-1].signals["NDE"].threshold == 4.5 and found[1].signals["X"].threshold is None
    assert found[1].flags == ["age_assumed", "no_limit"] and found[1].rul.p50 is None


def test_an_event_may_come_before_any_point():
    first = monitor.Event(asset="a", time=START, event="replacement")
    for keys in (POINTS, POINTS | {"danger": 7}):
        made, then = decide(keys, [first, visit(1, DE=1)])
        assert (made.health, made.signals, then.age) == ("unknown", {}, 1)


def test_the_pattern_that_spells_out_most_takes_a_name_and_a_class_is_for_velocities():
    signals = {"*": {}, "*/Temp*": {"alert": 80}, "in-*": {"level_unit": "in/s"}}
    values = {"DE/Vel": 1, "DE/Temp": 50, "DE/Acc (g)": 1, "in-1": 0.1}
    [made] = decide(
        POINTS
        | {"signals": signals | {"*/Temp*": {"level_unit": "°C"}}, "class": "group 2, rigid"},
        [visit(0, **values)],
    )
    limits = {name: signal.threshold for name, signal in made.signals.items()}
    assert limits == {"DE/Vel": 4.5, "DE/Temp": None, "DE/Acc (g)": None, "in-1": 4.5 / 25.4}


def test_a_model_with_a_scale_serves_each_limit_in_proportion():
    def last(size):
        messages = [reading(at, size * level) for at, level in ((4, 4.5), (8, 8.1), (12, 13.0))]
        return decide(pump(scale=40), messages, Row(asset="a", limits={"threshold": 40.0 * size}))[
            -1
        ]

    usual, small = last(1), last(0.125)
    assert small.rul == usual.rul and small.level == usual.level / 8
    assert small.wear_rate == usual.wear_rate / 8


def test_a_row_may_give_the_prices_that_its_type_lacks():
    keys = pump(costs={"inspection": 20}, maintenance=None)
    row = Row(asset="a", costs={"replacement": 900.0, "failure_extra": 5000.0})
    assert decide(keys, [reading(4, 4)], row)[0].cost_rate.without_pm > 0
    with pytest.raises(InputError, match="'b' has no row"):
        decide(keys, [reading(4, 4, "b")], row)


@pytest.mark.parametrize(
    ("row", "told"),
    [
        ({"type": "fan"}, "no type 'fan'"),
        ({"limits": {"threshold": 0.0}}, "already at or past"),
        ({"limits": {"alert": 50.0}}, "never warn"),
        ({"signals": {"DE": {"threshold": 3.0}}}, "has no `signals`"),
    ],
)
def test_a_row_that_cannot_work_is_named(row, told):
    with pytest.raises(InputError, match=rf"row 7 \(a\).*{told}"):
        Assets({"pump": kind()}, [Row(asset="a", place="row 7", **row)])


def test_aliases_name_the_asset_leading_zeros_aside():
    assets = Assets({"pump": kind()}, [Row(asset="P-1", aliases=("0042", "old")), Row(asset="007")])
    assert [*map(assets.name_of, ("42", "000042", "old", "7", "P-01"))] == [
        *["P-1"] * 3,
        "007",
        "P-01",
    ]
    assert pickle.loads(pickle.dumps(assets)).name_of("old") == "P-1"
    with pytest.raises(InputError, match="already the name or an alias"):
        Assets({"pump": kind()}, [Row(asset="a", aliases=("b",)), Row(asset="b")])


def test_a_star_inside_a_name_makes_no_pattern():
    keys = POINTS | {"signals": {"Torque (N*m)": {"threshold": 9}}}
    [made] = decide(keys, [visit(0, **{"Torque (N*m)": 1, "Torque (Nm)": 2})])
    assert list(made.signals) == ["Torque (N*m)"]
