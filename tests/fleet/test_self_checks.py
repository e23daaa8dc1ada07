import numpy as np
from pytest import approx

from tests.support import event, fleet, reading

ADAPTIVE = {
    "model": None,
    "baseline": None,
    "direction": "up",
    "costs": None,
    "maintenance": None,
    "inspect_every": 1,
}


def watch(values, **keys):
    return fleet(**keys).process([reading(age, float(value)) for age, value in enumerate(values)])


def flagged(decisions, flag):
    return [place for place, decision in enumerate(decisions) if flag in decision.flags]


def test_the_adaptive_model_says_learning_and_then_finds_the_rate():
    decisions = watch(
        5 + 0.2 * np.arange(80) + np.random.default_rng(0).normal(0, 0.3, 80), **ADAPTIVE
    )
    assert flagged(decisions, "learning") == [0, 1, 2, 3] and decisions[3].rul.p50 is None
    last = decisions[-1]
    assert (
        last.rate.mean == approx(0.2, rel=0.15) and last.rul.p05 < (40 - 20.8) / 0.2 < last.rul.p95
    )


def test_the_adaptive_model_follows_a_change_of_rate():
    path = np.cumsum([0.05] * 100 + [0.6] * 25) + np.random.default_rng(1).normal(0, 0.15, 125)
    decisions = watch(path, **ADAPTIVE)
    assert (decisions[99].rate.mean, decisions[-1].rate.mean) == approx((0.05, 0.6), rel=0.25)


def test_the_adaptive_intervals_hold_on_wear_that_it_was_never_told_of():
    random, units = np.random.default_rng(2), 400
    paths = np.cumsum(random.normal(0.5, 0.4, (units, 200)), axis=1)
    seen = paths + random.normal(0, 0.2, paths.shape)
    messages = [
        reading(age, seen[unit, age], str(unit)) for age in range(45) for unit in range(units)
    ]
    last = fleet(**ADAPTIVE).process(messages)[-units:]
    left = (paths >= 40).argmax(axis=1) - 44.5
    assert (
        np.mean([d.rul.p05 <= life <= d.rul.p95 for d, life in zip(last, left, strict=True)])
        >= 0.85
    )


def test_a_constant_level_gives_no_alarm():
    assert {(d.action, *d.flags) for d in watch([3] * 60, **ADAPTIVE)[4:]} == {("none", "no_wear")}


def test_onset_marks_wear_after_a_healthy_stretch_and_not_steady_wear():
    noise = np.random.default_rng(3).normal(0, 0.2, 700)
    knee = watch(5 + np.maximum(np.arange(700) - 600, 0) * 0.05 + noise, **ADAPTIVE)
    assert 600 < flagged(knee, "onset")[0] < 640 and "onset" in knee[-1].flags
    assert not flagged(watch(5 + np.arange(700) * 0.04 + noise, **ADAPTIVE), "onset")


def test_misfit_marks_a_model_that_no_longer_fits_and_spares_one_that_does():
    steps = np.random.default_rng(4).normal(1, 1, 400)
    keys = {"threshold": 1e4, "inspect_every": 1}
    assert not flagged(watch(np.cumsum(steps), **keys), "misfit")
    assert (
        300
        < flagged(watch(np.cumsum(steps + 2 * (np.arange(400) >= 300)), **keys), "misfit")[0]
        < 312
    )


def test_work_before_the_first_reading_of_a_falling_level_overflows_nothing():
    falling = fleet(model=None, baseline=None, threshold=0.8, direction="down")
    decisions = falling.process([event(0, "replacement", f"cell-{n}") for n in range(10)])
    assert [decision.rul.p50 for decision in decisions] == [None] * 10


def test_the_readings_of_one_visit_give_no_forecast_however_many_they_are():
    quick = [reading(n / 10_000, 29 + n) for n in range(8)]
    decisions = fleet(**ADAPTIVE).process(quick)
    assert len(flagged(decisions, "learning")) == 8 and decisions[-1].action == "none"
