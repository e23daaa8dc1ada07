"""The plants judge the product, so their own sums are checked here."""

from dataclasses import replace

import numpy as np
from pytest import approx

from monitor.fitting.past.lives import cut_lives
from tests.plants import PLANTS, Habit, history, operate


def test_a_constant_hazard_under_an_age_limit_costs_what_renewal_theory_says():
    plant = replace(PLANTS["impeller"], threshold=None)
    record, survival = operate(plant, Habit(age=1000), 20_000), np.exp(-1000 / 4000)
    inspections = np.exp(-np.arange(28, 1000, 28) / 4000).sum()
    cost = 20 * inspections + 3000 + 9000 * (1 - survival)
    assert record.cost_rate == approx(cost / (4000 * (1 - survival)), rel=0.015)


def test_one_seed_gives_the_same_units_under_every_rule():
    early, late = (operate(PLANTS["seal"], Habit(alarm=level), 50) for level in (15, 30))
    seen = np.nonzero(np.isfinite(early.values))
    assert (early.values[seen] == late.values[seen]).all() and (early.length < late.length).any()


def test_a_history_leaves_the_last_life_of_each_machine_unfinished():
    plant = replace(PLANTS["membrane"], machines=5)
    lives, _ = cut_lives(history(plant), False, "d")
    assert sum(not life.replaced for life in lives) == 5
    assert {life.pms.sum() for life in lives if life.replaced and life.failure is None} == {3}
