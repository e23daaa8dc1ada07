"""The record against simulated plants whose truth is known."""

import numpy as np
import pytest
from pytest import approx

from monitor.evaluation.simulation import simulate
from monitor.work.record.forecasts import Published, thinned
from monitor.work.record.sums import Sums, of_one
from tests.scoring.plant import run
from tests.support import event, hour, kind, reading
from tests.wear.test_every_model import MODELS


@pytest.mark.parametrize(
    "plant",
    [{}, {"reports": False}, {"replace_at": 26}, {"sigma": 2.5}, {"rate": 1.5, "reports": False}],
    ids=["failures", "levels", "careful", "rough", "fast"],
)
def test_the_cover_agrees_with_the_truth(desk, plant):
    held = run(desk, assets=40, rounds=40, seed=1, **plant)
    record = desk.record()
    low, high = record.cover_interval
    assert low < np.mean(held) < high < low + 0.15 and not record.too_early
    assert (record.model.verdict == "holds") == (np.mean(held) > 0.85)


@pytest.mark.parametrize(
    ("rate", "verdict"),
    [(0.5, "too_cautious"), (2 / 3, "too_cautious"), (1.5, "too_hopeful"), (2, "too_hopeful")],
)
def test_a_rate_that_is_wrong_by_half_is_exposed_although_nothing_failed(desk, rate, verdict):
    run(desk, assets=20, rounds=16, seed=2, rate=rate, replace_at=18)
    record = desk.record()
    assert (record.failures, record.model.verdict) == (0, verdict)
    assert record.model.life.ratio == approx(1 / rate, rel=0.3)
    assert (record.model.readings_worse > record.model.readings / 2) == (rate > 1)


@pytest.mark.parametrize("model", ["gamma", "life-curve", "level-driven, onset"])
def test_a_right_model_is_not_accused_by_a_plant_that_obeys_it(desk, model):
    keys = {"model": {"kind": model.split(",")[0]} | MODELS[model], "maintenance": None}
    desk.configure(**keys)
    desk.send(*simulate("pump", kind(**keys), 60, seed=3, obey=True))
    record = desk.record()
    assert record.model.verdict == "holds" and record.cover == approx(0.9, abs=0.06)
    assert record.model.wear.ratio == approx(1, abs=0.08)
    assert record.advice.followed + record.failures == record.lives == 60


def test_a_new_model_is_judged_afresh_and_a_new_price_is_no_new_model(desk):
    run(desk, assets=20, rounds=10, seed=4, rate=2, replace_at=18)
    desk.configure(costs={"replacement": 1, "failure_extra": 9})
    before = desk.record()
    assert before.model.verdict == "too_hopeful"
    desk.configure(model={"kind": "wiener", "rate": 2, "rate_sd": 0.4, "sigma": 1})
    desk.send()
    desk.restart()
    after = desk.record()
    assert (after.model.verdict, after.model.readings) == ("too_early", 0)
    assert after.lives == before.lives and after.cover == approx(before.cover)


def test_many_forecasts_of_few_lives_stay_few(desk):
    for asset, pace in (("a", 1), ("b", 1), ("c", 0.4)):
        clocks = np.arange(0, 39 / pace, 0.25).tolist()
        desk.send(*(reading(c, c * pace, asset, time=hour(c)) for c in clocks))
        desk.send(event(40 / pace, "failure", asset, time=hour(40 / pace)))
    record = desk.record()
    assert record.too_early and record.model.verdict == "too_early"
    assert record.cover_interval[1] - record.cover_interval[0] > 0.5


def test_the_interval_of_a_cost_rate_holds_the_true_rate():
    random, held = np.random.default_rng(5), []
    for _ in range(400):
        sums = Sums()
        for length in random.uniform(20, 60, 30):
            sums = sums.plus(Sums(*of_one(2 + 10 * (random.random() < 0.05), length, 1)))
        low, high = sums.interval(unseen=10)
        held.append(low <= 2.5 / 40 <= high)
    assert np.mean(held) > 0.95


def test_a_long_life_keeps_an_even_sample_of_bounded_size():
    kept = []
    for place in range(5000):
        kept = thinned([*kept, Published(place, place, place, "reading", None)])
    assert len(kept) <= 32 and sum(forecast.weight for forecast in kept) == 5000
    assert (kept[0].place, kept[-1].place) == (0, 4999)
    assert max(forecast.weight for forecast in kept) < 500
