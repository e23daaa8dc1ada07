"""Look-ahead solves a few tables, and they serve assets with any prices and limits."""

import gc

import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.config.file import validated
from monitor.policy import look_ahead, placing, worth
from monitor.policy.value_iteration import ValueIteration
from tests.policy.paired import cost_rate
from tests.policy.test_look_ahead import AHEAD, CRACK
from tests.support import COSTS, ROOT, fleet, pump, reading

ARD1 = {"maintenance": {"effect": "ard1", "rho": 0.5, "max": 3}}
SPEEDS = {"kind": "level-driven", "levels": [0, 40], "speeds": [0.5, 4], "roughness": 0.3}


def costs(failure, inspection, pm, **more):
    own = {"failure_extra": failure, "inspection": inspection, "pm": pm}
    return {"costs": {"replacement": 1000, **own, **more}}


def decided(types):
    """For one asset of each of these types, in their order."""
    tables = {name: pump(assets=[name], **AHEAD | keys) for name, keys in types.items()}
    watched = monitor.Fleet(validated({"types": tables}, ROOT / "test.toml"))
    return watched.process([reading(age, age, name) for name in types for age in range(4, 32, 4)])


# Each figure lies about half way between two rungs.
@pytest.mark.parametrize(
    "keys",
    [
        ARD1 | costs(2230, 90, 143) | {"threshold": 33.4},
        CRACK | costs(8940, 20, 384) | {"threshold": 94.4},
        costs(90, 20, 0) | {"maintenance": None, "threshold": 39.7},
        costs(4440, 20, 0, lead_time=5.6) | {"maintenance": None, "threshold": 39.8},
    ],
)
def test_far_from_the_rungs_it_costs_what_an_exact_table_does(keys, monkeypatch):
    shared, rung = cost_rate(keys | AHEAD, 1000), placing._rung
    monkeypatch.setattr(worth, "_RUNGS_AN_OCTAVE", np.full((4, 1), 1e6))
    monkeypatch.setattr(placing, "_rung", lambda values, _, unit: rung(values, 1e6, unit))
    assert shared == approx(cost_rate(keys | AHEAD, 1000), rel=0.01)


def test_the_price_of_time_is_the_cost_rate_of_simulated_lives(monkeypatch):
    found, own = [], look_ahead.worth_of_inspection
    monkeypatch.setattr(
        look_ahead, "worth_of_inspection", lambda *given: found.append(own(*given)) or found[-1]
    )
    simulated = cost_rate(CRACK | AHEAD | costs(8940, 60, 140) | {"threshold": 94.4}, 1000)
    assert found[0][0] == approx(simulated, rel=0.02)


@pytest.mark.parametrize(("model", "most"), [({}, 12), ({"model": None}, 16)])
def test_many_types_need_few_tables(model, most, monkeypatch):
    solve, solved = ValueIteration.solve, []
    monkeypatch.setattr(ValueIteration, "solve", lambda own: solved.append(1) or solve(own))
    own = [
        {"costs": COSTS | {"replacement": 2000 + 10 * n}, "threshold": 40 + n / 5}
        for n in range(100)
    ]
    decided({f"t{n}": keys | model | {"maintenance": None} for n, keys in enumerate(own)})
    assert 0 < len(solved) <= most


def test_a_decision_does_not_depend_on_the_tables_of_other_types():
    plain = {"maintenance": None}
    changes = [
        {},
        {"costs": COSTS | {"replacement": 2100}, "threshold": 41},
        {"costs": COSTS | {"lead_time": 3}},
        {"inspect_every": 5},
        {"hazard": {"unannounced": 0.01}},
        {"hazard": {"level": 40, "rate": 0.1, "doubling": 4}},
        {"model": SPEEDS},
        {"model": SPEEDS | {"levels": [0, 30]}},
        ARD1,
        ARD1 | {"costs": COSTS | {"pm": [0, 300]}},
    ]
    types, apart = {f"t{n}": plain | keys for n, keys in enumerate(changes)}, []
    for name, keys in types.items():
        gc.collect()
        apart += decided({name: keys})
    assert decided(types) == apart


def test_prices_in_another_currency_give_the_same_advice():
    life = [reading(age, age) for age in range(4, 40, 4)]
    dearer = {key: 7 * price for key, price in COSTS.items()}
    one, other = (fleet(**AHEAD, **ARD1, costs=own).process(life) for own in (COSTS, dearer))
    assert [d.action for d in one] == [d.action for d in other]
    assert [7 * d.saving for d in one] == approx([d.saving for d in other])
