"""The budget, the orders and the bad actors, against closed forms and simple plants."""

from datetime import date, timedelta
from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from monitor.config.sections.parts import Part
from monitor.work.budget.bad_actors import costly_machines
from monitor.work.budget.budget import make_budget
from monitor.work.budget.laws import rates
from monitor.work.budget.past import Past
from monitor.work.budget.result import Span
from monitor.work.budget.spares import plan_for
from monitor.work.budget.stock import Stock
from tests.budgets import (
    COSTS,
    NOW,
    UNLIMITED,
    budget_of,
    configured,
    did,
    plant_of,
    random_history,
    read,
)

TODAY = NOW.date()
# Replaced at the first inspection past a level of 95, which is on day 100.
CLOCKWORK = {"assets": ["*"], "unit": "d", "baseline": 0, "threshold": 140, "inspect_every": 10}
CLOCKWORK |= {"model": {"kind": "wiener", "rate": 1, "sigma": 0.05}, "costs": COSTS}
CLOCKWORK["policy"] = {"rule": "threshold", "replace_level": 95}


def aged(asset, age):
    return [did(asset, age), *(read(asset, age - at, at) for at in range(0, age + 1, 10))]


def test_regular_lives_are_counted_with_their_successors_and_inspections():
    keys = CLOCKWORK | {"costs": COSTS | {"inspection": 20}}
    budget = budget_of(configured(keys), aged("young", 10) + aged("old", 70))

    # On the days 90, 190 and 290, and on 30, 130, 230 and 330.
    assert (budget.replacements.p05, budget.replacements.p95) == (7, 7)
    assert budget.inspections == approx(2 * 36.5 * 20)
    assert budget.spend.p50 == approx(7000 + budget.inspections)
    assert [m.month for m in budget.months if m.replacements.p50][:2] == ["2026-04", "2026-06"]
    assert sum(month.mean_spend for month in budget.months) == approx(budget.mean_spend, abs=0.1)
    assert budget == budget_of(configured(keys), aged("young", 10) + aged("old", 70))


def test_scattered_lives_have_the_count_of_renewal_theory():
    model = {"kind": "gamma", "rate": 1, "dispersion": 6}
    keys = CLOCKWORK | {"model": model, "threshold": 400}
    # A life lasts for k inspections with the chance that gamma wear passes 95 in the k-th.
    k = np.arange(1, 60)
    chances = np.diff([0, *stats.gamma.sf(95, 10 * k / 6, scale=6)])
    mean = 10 * chances @ k
    spread = (100 * chances @ k**2 - mean**2) / mean**2
    messages = [m for n in range(10) for m in aged(f"a{n}", 0)]

    counts = budget_of(configured(keys), messages, days=730).replacements

    assert counts.p50 == approx(10 * (730 / mean + (spread - 1) / 2), rel=0.04)
    assert counts.p95 - counts.p05 == approx(3.29 * (10 * spread * 730 / mean) ** 0.5, abs=3)


def test_the_doubt_about_a_model_is_shared_and_does_not_average_out():
    keys = CLOCKWORK | {"model": {"kind": "wiener", "rate": 1, "rate_sd": 0.2, "sigma": 0.05}}
    messages = [m for n in range(200) for m in aged(f"a{n}", 10 * (n % 9))]
    widths = []
    for calibration in ({}, {"lives": 8}):
        counts = budget_of(configured(keys | {"calibration": calibration}), messages).replacements
        widths.append((counts.p95 - counts.p05) / counts.p50)
    assert widths[0] < 0.08 and 0.18 < widths[1] < 0.4


def test_pms_are_paid_for_at_the_price_of_each():
    keys = CLOCKWORK | {"maintenance": {"effect": "ard-inf", "rho": 0.5, "max": 2}}
    keys |= {"costs": COSTS | {"pm": [100, 30]}}
    keys["policy"] = keys["policy"] | {"pm_level": 57}
    # PMs on the days 60 and 90 leave a level of 30, so it is replaced on day 160.
    budget = budget_of(configured(keys), aged("a", 10), days=345)
    assert budget.spend.p50 == 2 * (1000 + 130)


def test_a_job_just_after_a_stop_is_done_in_it():
    keys = CLOCKWORK | {"costs": COSTS | {"replacement_in_stop": 700}}
    spends = [
        budget_of(
            configured(keys, stops=[{"name": "s", "start": TODAY + timedelta(day)}]),
            aged("a", 10),
            days=100,
        ).spend.p50
        for day in (80, 20)
    ]
    assert spends == [700, 1000]


def test_lives_of_hours_are_counted_over_a_year():
    keys = CLOCKWORK | {"unit": "min"}
    budget = budget_of(configured(keys), [did("a", 0), read("a", 0, 0)])
    assert budget.replacements.p50 == approx(365 * 1440 / 100, rel=0.03)


def test_an_advised_job_is_known_work_and_a_failed_asset_is_replaced_at_once():
    messages = [*aged("due", 100), *aged("down", 30), did("down", 0, "failure")]
    budget = budget_of(configured(CLOCKWORK), messages, days=30)
    assert {(job.asset, job.day) for job in budget.known_work} == {("due", TODAY), ("down", TODAY)}
    assert (budget.known, budget.spend.p50, budget.expected.p50) == (2000, 2000, 0)
    assert budget.failures.p50 == 0 and budget.years[0].spent == 5000


def test_the_rate_follows_the_gamma_posterior_and_a_short_history_overrules_the_prior():
    draws = rates(40, 300.0, np.random.default_rng(0))
    expected = stats.gamma.ppf([0.05, 0.5, 0.95], 40, scale=1 / 300)
    assert np.quantile(draws, [0.05, 0.5, 0.95]) == approx(expected, rel=0.03)
    assert np.median(rates(24, 2.0, np.random.default_rng(0))) == approx(12, rel=0.25)
    assert np.median(rates(0, 0.0, np.random.default_rng(0))) == approx(0.1, rel=0.02)


def test_machines_with_no_wear_need_work_as_often_as_the_plants_own_have():
    random = np.random.default_rng(1)
    messages = random_history(random, [partial(random.exponential, 2000)] * 60)
    jobs = sum(getattr(m, "event", "") == "replacement" for m in messages)
    config = configured(UNLIMITED | {"part": "x"})

    budget = budget_of(config, messages)

    # Four years of history, and a gamma posterior, make the next year's count negative binomial.
    expected = stats.nbinom.ppf([0.05, 0.5, 0.95], jobs, 4 / 5)
    counts = budget.replacements
    assert [counts.p05, counts.p50, counts.p95] == approx(expected, abs=1)
    assert budget.parts[0].demand == counts and budget.parts[0].stock is None
    assert f"{jobs} jobs in 240 machine-years" in budget.basis[0]


def test_work_orders_older_than_the_readings_count_for_every_machine():
    messages = [read(f"m{n}", ago) for n in range(10) for ago in (30, 0)]
    messages += [did("m1", 1461, cost=1), did("m2", 700), did("m3", 300, cost=1)]
    past = plant_of(configured(UNLIMITED), messages).past
    assert sum(own.years for own in past.values()) == approx(40)
    assert sum(own.jobs for own in past.values()) == 2


def test_an_asset_with_no_prices_costs_what_its_types_jobs_have():
    messages = [read("a", 400), did("a", 200, cost=300), did("a", 100, cost=500), read("a", 0)]
    bare = {key: value for key, value in UNLIMITED.items() if key != "costs"}
    budget = budget_of(configured(bare), messages)
    assert budget.spend.p95 == 400 * budget.replacements.p95 > 0


def test_a_chosen_month_and_chosen_assets_are_parts_of_the_whole():
    config, messages = configured(CLOCKWORK), aged("young", 10) + aged("old", 70)
    assert budget_of(config, messages, assets=frozenset({"old"})).replacements.p50 == 4
    april = budget_of(config, messages, month=date(2026, 4, 1))
    assert (april.start, april.end, april.spend.p50) == (date(2026, 4, 1), date(2026, 4, 30), 1000)
    assert budget_of(config, messages, month=date(2025, 4, 1)).spend.p95 == 0


def test_an_earlier_budget_is_set_against_the_work_since():
    config = configured(CLOCKWORK)
    _, kept = make_budget(plant_of(config, aged("a", 70)), Span())
    later = plant_of(config, [*aged("a", 70), did("a", -30, cost=1234), did("a", -55, cost=9)])
    later.now, later.kept = NOW + timedelta(60), [kept]
    [outturn] = make_budget(later, Span())[0].earlier
    assert (outturn.until, outturn.budget.p50, outturn.spent) == (date(2026, 4, 30), 1000, 1234)


def planned(daily, held, orders=(), **keys):
    stock = Stock("x", held, sum(count for _, count in orders), list(orders), NOW)
    return plan_for("x", Part(**keys), stock, daily, slice(0, 365), TODAY)


def test_poisson_demand_has_its_own_risks():
    daily = np.random.default_rng(0).poisson(0.05, (4000, 420))
    plan = planned(daily, 3, lead_time=40, price=10)
    assert plan.risk_in_lead_time == approx(stats.poisson.sf(3, 2), abs=0.02)
    assert planned(daily, 20, lead_time=40).shortage_risk == approx(
        stats.poisson.sf(20, 18.25), abs=0.02
    )
    assert plan.to_buy == approx(stats.poisson.ppf(0.95, 18.25) - 3, abs=1)
    # The least that lets 95 % of the jobs of the days 40 to 47 find one.
    enough = next(n for n in range(20) if stats.poisson.sf(n - 1, 0.05 * 44) <= 0.05)
    assert (plan.order_by, plan.order, plan.order_cost) == (TODAY, enough - 3, 10 * (enough - 3))
    assert planned(daily, 60, lead_time=40).order_by is None


def test_a_part_that_is_seldom_needed_is_kept_and_one_that_is_foreseen_is_not():
    rare = np.random.default_rng(0).poisson(0.2 / 365, (4000, 420))
    assert (planned(rare, 0, lead_time=7).order, planned(rare, 0).order_by) == (1, TODAY)
    foreseen = np.zeros((100, 420), int)
    foreseen[:, 200] = 1
    assert planned(foreseen, 0, lead_time=21).order_by == TODAY + timedelta(200 - 21 - 7)
    assert planned(foreseen, 0, [(NOW, 1)], lead_time=21).shortage_risk == 0
    assert planned(np.roll(foreseen, -190), 0, [(NOW, 1)], lead_time=21).shortage_risk == 1


def marked(messages):
    assets = configured(UNLIMITED).assets
    return {
        c.asset: c.worse_in for c in costly_machines(Past(messages, assets), assets, {}) if c.marked
    }


@pytest.mark.parametrize("shape", [1, 4])
def test_equal_machines_are_hardly_ever_marked(shape):
    random = np.random.default_rng(shape)
    lives = [lambda: 400 * random.weibull(shape)] * 20
    assert sum(bool(marked(random_history(random, lives))) for _ in range(60)) <= 3


def test_a_machine_with_short_lives_is_marked_and_one_dear_failure_is_not():
    random = np.random.default_rng(0)
    lives = [lambda: 130 * random.weibull(4)] + [lambda: 400 * random.weibull(4)] * 19
    messages = [*random_history(random, lives), did("m5", 0, "failure", 1e6)]
    found = marked(messages)
    assert list(found) == ["m0"] and "life" in found["m0"]
    first = budget_of(configured(UNLIMITED), messages).bad_actors[0]
    assert (first.asset, first.marked) == ("m5", False)


def test_a_marked_machine_is_budgeted_by_its_own_past_and_its_peers_without_it():
    random = np.random.default_rng(0)
    lives = [lambda: 73.0, *[partial(random.exponential, 1500)] * 20]
    config, history = configured(UNLIMITED), random_history(random, lives)
    own, peer = (budget_of(config, history, assets=frozenset({name})) for name in ("m0", "m1"))
    assert own.bad_actors[0].marked and "on that very machine" in " ".join(own.basis)
    assert own.replacements.p50 in (4, 5) and peer.replacements.p50 == 0


def test_known_work_says_when_its_part_comes():
    config = configured(CLOCKWORK | {"part": "x"}, parts={"x": {"stock": 1, "lead_time": 21}})
    budget = budget_of(config, aged("a", 100) + aged("b", 100))
    assert [job.part_comes for job in budget.known_work] == [None, TODAY + timedelta(21)]


def test_an_order_moves_neither_with_the_span_nor_with_other_machines():
    def order(history, **span):
        [plan] = (p for p in budget_of(config, history, **span).parts if p.part == "x")
        return plan.order, plan.order_by

    types = {name: UNLIMITED | {"assets": [f"{name}*"], "part": name} for name in ("a", "m")}
    types["m"]["part"] = "x"
    parts = {name: {"stock": 3, "lead_time": 30} for name in ("a", "x")}
    config, random = configured(None, types=types, parts=parts), np.random.default_rng(0)
    history = random_history(random, [partial(random.exponential, 700)] * 12)
    first = order(history)
    assert first[1] > TODAY and first == order([*history, read("a1", 400), did("a1", 9)])
    assert abs(order(history, days=1825)[1] - first[1]) <= timedelta(3)
