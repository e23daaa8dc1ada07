"""The rule against the paper's formulas, worked out here by brute force."""

import numpy as np
import pytest
from pytest import approx

from tests.support import COSTS, event, fleet, reading

GYRO = {"kind": "wiener", "trend": "power", "rate": 1.3082e-18, "shape": 13.2024, "sigma": 0.1604}


def brute_force(model, rate, age, gap, spent):
    ahead = np.linspace(1e-4, 300, 600_000)
    shape, sigma = model["shape"], model["sigma"]
    left = gap - rate * ((age + ahead) ** shape - age**shape)
    push = np.maximum(left + ahead * rate * shape * (age + ahead) ** (shape - 1), 0)
    cdf = np.cumsum(push * ahead**-1.5 * np.exp(-(left**2) / (2 * sigma**2 * ahead)))
    cdf /= cdf[-1]
    curve = (spent + 2000 + 10000 * cdf) / (age + np.cumsum(1 - cdf) * (ahead[1] - ahead[0]))
    best = curve[cdf <= 0.99].argmin()
    return curve[best], ahead[best], np.interp([0.05, 0.5, 0.95], cdf, ahead)


@pytest.mark.parametrize(
    ("model", "threshold", "age", "level"),
    [
        (GYRO, 0.6, 2.5, 0.05),  # The later of the curve's two minima is the lower.
        (GYRO, 0.6, 5, 0.18),  # Here it is the earlier.
        (GYRO | {"rate": 1, "shape": 1, "sigma": 2}, 40, 12, 15),
        (GYRO | {"rate": 1, "shape": 2, "sigma": 3}, 100, 3, 12),
    ],
)
def test_both_cost_rates_are_at_their_global_minimum(model, threshold, age, level):
    paper = fleet(model=model, threshold=threshold, policy={"rul": "plug-in"})
    [decision] = paper.process([reading(age, level)])
    without, when, life = brute_force(model, model["rate"], age, threshold - level, 20)
    with_pm, after_pm, _ = brute_force(model, 0.7 * model["rate"], age, threshold - level, 320)
    assert decision.cost_rate.without_pm == approx(without, rel=1e-3)
    assert decision.cost_rate.with_pm == approx(with_pm, rel=1e-3)
    assert (decision.action == "maintain") == (with_pm < without)
    assert decision.replace_in == approx(after_pm if with_pm < without else when, rel=0.02)
    assert [decision.rul.p05, decision.rul.p50, decision.rul.p95] == approx(life, rel=0.005)


def test_a_failure_that_costs_nothing_extra_means_run_to_failure():
    [decision] = fleet(costs=COSTS | {"failure_extra": 0}, maintenance=None).process(
        [reading(36, 37)]
    )
    assert (decision.action, decision.replace_in) == ("none", None)
    assert "run it to failure" in decision.reason


def test_a_risk_limit_that_the_user_sets_binds_despite_the_costs():
    limited = fleet(costs=COSTS | {"failure_extra": 0}, maintenance=None, policy={"max_risk": 0.05})
    [decision] = limited.process([reading(36, 37)])
    assert decision.action == "replace" and "5.0 %" in decision.reason
    assert decision.replace_in == approx(decision.rul.p05)


def test_without_costs_the_risk_limit_decides():
    decisions = fleet(costs=None).process([reading(age, age) for age in range(4, 40, 4)])
    assert [d.action == "replace" for d in decisions] == [d.risk > 0.05 for d in decisions]
    assert {d.action for d in decisions} == {"none", "replace"}
    assert decisions[0].cost_rate.without_pm is None


def test_each_pm_of_a_life_has_its_own_price():
    history = [reading(4, 4), event(4, "pm"), reading(8, 7)]
    flat, rising = (fleet(costs=COSTS | {"pm": pm}).process(history)[-1] for pm in (50, [50, 5000]))
    assert flat.cost_rate.without_pm == rising.cost_rate.without_pm
    assert (flat.action, rising.action) == ("maintain", "none")


def test_no_pm_is_weighed_past_the_limit_of_a_life():
    once = fleet(maintenance={"factor": 0.5, "max": 1})
    assert (
        once.process([reading(4, 4), event(4, "pm"), reading(8, 7)])[-1].cost_rate.with_pm is None
    )


def test_advice_comes_a_lead_time_early():
    history = [reading(age, age) for age in range(4, 40, 4)]
    decisions = fleet(maintenance=None, costs=COSTS | {"lead_time": 10}).process(history)
    first = next(d for d in decisions if d.action == "replace")
    assert 10 <= first.replace_in <= 14


@pytest.mark.parametrize("size", [1, 3, 7])
def test_on_a_steep_trend_the_size_of_a_batch_changes_no_bit(size):
    """Some of these lives need the integral term, and some do not."""
    random = np.random.default_rng(0)
    ages, levels = random.uniform(0.1, 24, 42).tolist(), random.uniform(-0.5, 0.6, 42).tolist()
    messages = [reading(age, level, str(age)) for age, level in zip(ages, levels, strict=True)]
    keys = {"model": GYRO | {"rate_sd": 3e-19}, "threshold": 0.6}
    batches = [messages[start : start + size] for start in range(0, len(messages), size)]
    apart = [decision for batch in batches for decision in fleet(**keys).process(batch)]
    assert apart == fleet(**keys).process(messages)
