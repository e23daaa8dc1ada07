"""An asset with prices and limits of its own is advised as a type with those keys would be."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from monitor.policy.costs import Costs
from monitor.policy.early_life import in_early_life
from monitor.policy.prices import Prices
from monitor.policy.situation import Situation
from tests.support import COSTS, kind

OWN = [
    {},
    {"costs": COSTS | {"replacement": 900, "pm": [100, 250]}, "threshold": 33},
    {"costs": COSTS | {"failure_extra": 0, "inspection": 0}, "baseline": -3},
    {"costs": COSTS | {"lead_time": 6, "downtime": 90}, "inspect_every": 7},
    {"costs": COSTS | {"failure_extra": 300, "pm": 1500}, "threshold": 52},
]


def advised(shared, kinds, levels):
    """A column for each asset, of all the advice that it gets at these levels and the age 20."""
    terms, count = replace(shared.terms(), process=shared.wear.processes[""]), len(kinds)
    limit, baseline, every = (
        np.array([getattr(own, key) for own in kinds], float)
        for key in ("threshold", "baseline", "inspect_every")
    )
    owner, age = np.tile(np.arange(count), 2), np.full(2 * count, 20.0)
    process = terms.process.ending_at(limit)
    belief = process.update(process.start(baseline, 0 * limit), 0 * limit, age[:count], levels)[0]
    belief = np.hstack([belief, process.maintain(belief)])
    life = process.ending_at(limit[owner]).remaining_life(belief, age)
    pms = np.repeat([0, 1], count)
    spent = np.array(
        [kinds[row].costs.spent(5, done) for row, done in zip(owner, pms, strict=True)]
    )
    prices = Prices.of([own.costs for own in kinds], shared.wear.lives_seen)
    branches = (owner[count:], owner, belief, age, spent, pms, life, life)
    now = Situation(count, *branches, levels, baseline, every, prices, limit, baseline, every)
    advice = in_early_life(shared.policy, now, shared.policy.advise(terms, now), False)
    return np.array(astuple(advice), float)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"calibration": {"lives": 12}, "schedule": {"rule": "linear"}},
        {"policy": {"max_risk": 0.02}, "schedule": {"rule": "risk"}},
        {"policy": {"rule": "threshold", "pm_level": 15, "replace_level": 30, "max_risk": 0.01}},
        {"policy": {"rule": "look-ahead"}, "calibration": {"lives": 12}},
        {"policy": {"rule": "look-ahead"}, "schedule": {"rule": "cost", "longest": 15}},
    ],
)
def test_the_advice_is_the_same_whatever_else_is_in_the_batch(keys):
    kinds = [kind(**keys | own) for own in OWN] * 4
    levels = np.repeat([7.0, 14.0, 27.0, 31.5], len(OWN))
    apart = np.hstack([advised(own, [own], levels[[n]]) for n, own in enumerate(kinds)])
    for count in (2, len(kinds)):
        together = advised(kinds[0], kinds[:count], levels[:count])
        np.testing.assert_array_equal(together, apart[:, :count])
    assert len(set(apart[1])) > 1


def test_one_shared_price_is_plain_numbers():
    costs = Costs(**COSTS, downtime=100, lead_time=2)
    assert Prices.of([costs] * 3, None) == (2000, 10200, 20, 2, 0, (300,))
    assert not Prices.of([Costs(), Costs(lead_time=1)], 0).known
