"""Can it wait? Against closed forms, the decision itself, and simulated plants."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx
from scipy.stats import invgauss

from monitor.fleet.engine import Engine
from monitor.work.cost_forecast import Latest
from monitor.work.outlook import outlook
from tests.chances import error
from tests.machines import PRESSURE, VIBRATION, readings
from tests.support import COSTS, event, hour, kind, reading
from tests.wear.test_every_model import MODELS
from tests.wear.test_every_model import keys as keys_of

KNOWN = {"model": {"kind": "wiener", "rate": 1, "sigma": 1}, "clock": "calendar"}
PLAIN = KNOWN | {"maintenance": None}
MACHINE = dict.fromkeys(("threshold", "baseline", "model"))
MACHINE |= {"signals": {"vibration": VIBRATION, "pressure": PRESSURE}}


def at(hours, value):
    return reading(hours, value, time=hour(hours))


def asked(messages, **keys):
    """The latest decision, and a function from the hours after it to the outlook."""
    tested, states = kind(**keys), {}
    decision = Engine({"pump": tested}).process(messages, states)[-1]
    latest, now = Latest(decision, states["a"]), decision.time
    return decision, lambda hours: outlook(tested, latest, now + timedelta(hours=hours), now, "€")


def passage(gap, rate=1.0):
    return invgauss(mu=1 / (gap * rate), scale=gap**2)


@pytest.mark.parametrize("model", [name for name in MODELS if name != "adaptive"])
def test_the_chance_comes_true_in_a_simulation(model):
    # The life curve discounts odd readings, which a simulation lacks. figures.md gives that miss.
    most = 0.035 if model == "life-curve" else 0.02
    assert abs(error(kind(**keys_of(model, "rate"), costs=None), 10_000, visits=4)) < most


@pytest.mark.parametrize("level", [5, 30, 38])
def test_the_chance_is_that_of_an_inverse_gaussian_life(level):
    _, until = asked([at(0, 0), at(level, level)], **PLAIN)
    chances = np.linspace(0.01, 0.99, 30)
    found = [until(hours).risk for hours in passage(40 - level).ppf(chances)]
    assert found == approx(chances, abs=0.01)


@pytest.mark.parametrize(
    "keys, last",
    [
        ({}, [at(28, 29)]),
        ({}, [at(28, 29), at(32, 99)]),
        ({}, [at(28, 29), event(30, "pm", time=hour(30))]),
        ({"hazard": {"unannounced": 0.01}, "policy": {"rule": "look-ahead"}}, [at(28, 29)]),
        ({"readings": "stream"}, [at(28, 29), at(29, 30)]),
        (MACHINE, [readings(28, vibration=29, pressure=5), readings(32, vibration=33)]),
    ],
    ids=["plain", "suspect", "pm", "hazard", "stream", "machine"],
)
def test_it_agrees_with_the_latest_decision(keys, last):
    first = [readings(n, vibration=n) if keys is MACHINE else at(n, n) for n in (0, 12, 24)]
    for message in first + last:
        message.time = hour(message.clock)
    decision, until = asked(first + last, **keys)
    spans = (decision.next_inspection_in, decision.rul.p05, decision.rul.p50, decision.rul.p95)
    assert [until(span).risk for span in spans] == approx(
        [decision.risk, 0.05, 0.5, 0.95], abs=1e-6
    )


@pytest.mark.parametrize("late", [2, 5, 30])
def test_the_extra_cost_is_what_a_plant_pays_that_always_waits(late):
    """Two plants meet the same lives. One replaces as advised, and the other so much later."""
    decision, until = asked([at(0, 0), at(28, 28)], **PLAIN)
    lives = passage(12).rvs(400_000, np.random.default_rng(0))

    def bill(wait):
        paid = COSTS["inspection"] + COSTS["replacement"] + COSTS["failure_extra"] * (lives < wait)
        return paid.mean(), 28 + np.minimum(lives, wait).mean()

    (paid, ran), (paid_late, ran_late) = bill(decision.replace_in), bill(decision.replace_in + late)
    found = until(decision.replace_in + late)
    assert found.extra_cost == approx(paid_late - ran_late * paid / ran, rel=0.03)
    assert f"{round(found.extra_cost):,} € more" in found.reason


def test_waiting_no_longer_than_advised_costs_nothing():
    decision, until = asked([at(0, 0), at(28, 28)], **PLAIN)
    extra = [until(share * decision.replace_in).extra_cost for share in (0.5, 1, 1.1, 1.5, 3, 1e4)]
    assert extra[:2] == approx([0, 0], abs=1e-3) and 0 < extra[2] < extra[3] < extra[4] < extra[5]


@pytest.mark.parametrize("late", [4, 10, 18])
def test_a_late_pm_costs_what_it_does_in_a_simulation(late):
    keys = KNOWN | {"maintenance": {"factor": 0.5}}
    decision, until = asked([at(0, 0), at(16, 16)], **keys)
    random, step, rate = np.random.default_rng(1), 0.1, decision.cost_rate.with_pm
    assert decision.action == "maintain"

    def cost(wait):
        """Of a PM after the wait and then a replacement at the best time, or of that alone."""
        level, lives, times = np.full(100_000, 16.0), np.zeros(100_000), np.arange(0, 40, 0.5)
        for _ in range(round(wait / step)):
            running = level < 40
            lives += step * running
            level += running * random.normal(step, step**0.5, len(level))
        gap = 40 - level[level < 40]
        after = random.wald(gap / 0.5, gap**2)
        rest = min(10_000 * (after < t).mean() - rate * np.minimum(after, t).mean() for t in times)
        running = len(gap) / len(level)
        return 10_000 * (1 - running) - rate * lives.mean() + running * min(300 + rest, 0)

    assert until(late).extra_cost == approx(cost(late) - cost(0), rel=0.1, abs=15)


def test_on_a_usage_clock_it_goes_by_recent_use_and_says_so():
    messages = [reading(n, n, time=hour(3 * n)) for n in (4, 12, 20)]
    decision, until = asked(messages)
    found = until(3 * decision.rul.p50)
    assert found.risk == approx(0.5) and "recent use, 8 h a day" in found.reason
    unknown = asked(messages[:1])[1](24)
    assert (unknown.risk, unknown.extra_cost) == (None, None) and "meter" in unknown.reason


def test_what_has_no_figure_has_a_reason():
    free = asked([at(0, 0), at(28, 28)], **PLAIN, costs=None)[1]
    assert (free(1e6).risk, free(1e6).extra_cost) == (approx(1), None)
    assert free(-5).risk == 0 and "passed" in free(-5).reason
    learning = asked([at(0, 3)], **PLAIN | {"model": None})[1](24)
    assert (learning.risk, learning.extra_cost) == (None, None) and "no forecast" in learning.reason
    assert "not confirmed" in asked([at(0, 0), at(4, 4), at(8, 60)], **PLAIN)[1](4).reason


@pytest.mark.parametrize("downtime, extra", [(0, None), (50, 500)])
def test_a_failed_asset_costs_its_standstill(downtime, extra):
    broken = [at(0, 0), event(5, "failure", time=hour(5))]
    found = asked(broken, **PLAIN, costs=COSTS | {"downtime": downtime})[1](10)
    assert (found.risk, found.extra_cost) == (1, extra and approx(extra))
