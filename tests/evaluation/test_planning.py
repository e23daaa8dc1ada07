import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.evaluation import long_run
from monitor.evaluation.model_selection import Inspections, hausdorff, pareto_front, study
from monitor.evaluation.search import Plan, Search, evaluate, worth_changing_to
from monitor.evaluation.simulator.loop import ByReadings, ClosedLoop
from tests.support import ROOT, command, kind, write_config

CORSET = {
    "threshold": 20,
    "inspect_every": 2,
    "model": {"kind": "gamma", "rate": 2, "dispersion": 2},
    "maintenance": {"effect": "ard-inf", "rho": 0.8, "rho_worse": 0.5, "p_good": 0.9},
    "costs": {"inspection": 5, "pm": 50, "replacement": 200, "downtime": 100},
    "policy": {"rule": "threshold", "pm_level": 10},
}


@pytest.mark.parametrize(
    "route", [long_run.stationary, lambda tested: ByReadings(tested, 8000).run()]
)
def test_both_routes_give_the_reference_long_run_cost(route):
    found = route(kind(**CORSET))
    assert found.rate == approx(17.3, rel=0.01)
    each_visit = (
        np.sum([found.pms, found.renewed, found.other_cost / 100], axis=1) / found.inspections.sum()
    )
    assert each_visit == approx((0.362, 0.0355, 0.044), rel=0.05)


def test_the_engine_in_closed_loop_pays_the_same():
    bill = ClosedLoop(kind(**CORSET), 600).run()
    assert bill.rate == approx(17.3, abs=3 * bill.error + 0.05)


def test_the_routes_agree_on_wiener_wear_with_a_shaped_schedule():
    tested = kind(
        **CORSET
        | {
            "model": {"kind": "wiener", "rate": 2, "sigma": 3},
            "schedule": {"rule": "linear", "longest": 5},
        }
    )
    simulated = ByReadings(tested, 4000).run()
    assert long_run.stationary(tested).rate == approx(simulated.rate, abs=3 * simulated.error)


def test_sparser_plans_need_fewer_inspections_and_stray_further():
    tested = kind(model={"kind": "wiener", "rate": 1, "sigma": 3}, threshold=80, inspect_every=1)
    densest, half, sparse = study(
        tested, 12, schedules=[Inspections("periodic", 2), Inspections("periodic", 12)]
    ).plans
    assert (densest.oc1, densest.oc2, densest.quality) == (1, 0, 1) and half.oc1 == approx(
        0.5, abs=0.06
    )
    assert 0 < half.oc2 < sparse.oc2


def test_the_front_and_its_distance():
    points = np.array([[1, 5], [2, 2], [3, 3], [5, 1.0]])
    assert pareto_front(points).tolist() == [True, True, False, True]
    assert hausdorff(points[:1], points[:1] + np.array([3, 4])) == 5


def test_simulate_publishes_what_the_daemon_decides_on(daemon, plant):
    config = daemon(clock="calendar").online().config
    rows = len(command("simulate", "-c", config, "--lives", 2, "--obey").stdout.splitlines()) - 1
    command("simulate", "-c", config, "--lives", 2, "--obey", "--publish", "--pace", 0)
    assert len(plant.decisions(rows)) == rows and not plant.on("/rejected")


def test_with_free_downtime_the_search_does_not_settle_on_never_looking():
    gyro = monitor.load_config(ROOT / "config/gyro.toml").types["gyro"]
    search = Search(gyro, seed=0)
    keys = search.keys("periodic", search.best("periodic", [0.6, 0.9, 2.5, 1.0, 0.25]))
    assert evaluate("", gyro, keys, 2000, 0).failures < 0.5


def plans(*rates, error=0.01, flattered=False):
    return [
        Plan(f"plan {n}", {}, rate, error, "simulation", 10, 0, 0, flattered)
        for n, rate in enumerate(rates)
    ]


def test_a_gain_within_the_noise_is_not_worth_a_change():
    assert worth_changing_to(plans(1.4, 1.38, 1.5)) is None
    assert worth_changing_to(plans(1.4, 1.399, error=0)) is None
    assert worth_changing_to(plans(1.4, 1.33, 1.3, 1.5)).name == "plan 2"


def test_among_equal_plans_the_luckiest_is_seldom_recommended():
    rates = np.random.default_rng(0).normal(1, 0.02, (2000, 8))
    assert np.mean([worth_changing_to(plans(*row, error=0.02)) is not None for row in rates]) < 0.03


def test_a_flattered_plan_gives_way_to_a_fair_one():
    assert worth_changing_to(plans(1.4, 1.2) + plans(0.5, flattered=True)).cost_rate == 1.2


def test_with_free_downtime_plan_says_to_keep_what_you_have(tmp_path):
    costs = {"inspection": 5, "pm": 50, "replacement": 200, "failure_extra": 100}
    config = write_config(tmp_path, **CORSET | {"costs": costs})
    done = command("plan", "-c", config)
    assert done.stdout.startswith("Keep what you have") and "costs.downtime" in done.stderr
    assert "paste" not in done.stdout and "[types" not in done.stdout
