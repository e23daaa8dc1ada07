import json
import tomllib

import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.fitting.lives import Life, lives_of
from monitor.planning import long_run
from monitor.planning.backtest import Backtest
from monitor.planning.closed_loop import ClosedLoop
from monitor.planning.model_selection import Schedule, hausdorff, pareto_front, study
from monitor.planning.search import Search, evaluate
from tests.support import ROOT, command, event, kind, reading, write_config

CORSET = {
    "threshold": 20,
    "inspect_every": 2,
    "model": {"kind": "gamma", "rate": 2, "dispersion": 2},
    "maintenance": {"effect": "ard-inf", "rho": 0.8, "rho_worse": 0.5, "p_good": 0.9},
    "costs": {"inspection": 5, "pm": 50, "replacement": 200, "downtime": 100},
    "policy": {"rule": "threshold", "pm_level": 10},
}


@pytest.mark.parametrize(
    "route", [long_run.stationary, lambda tested: long_run.simulated(tested, 8000)]
)
def test_both_routes_give_the_reference_long_run_cost(route):
    found = route(kind(**CORSET))
    assert found.cost_rate == approx(17.3, rel=0.01)
    assert (found.pm_chance, found.replacement_chance, found.downtime) == approx(
        (0.362, 0.0355, 0.044), rel=0.05
    )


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
    simulated = long_run.simulated(tested, 4000)
    assert long_run.stationary(tested).cost_rate == approx(
        simulated.cost_rate, abs=3 * simulated.error
    )


def test_plan_prints_lines_that_are_cheaper_once_pasted(tmp_path):
    done = command(
        "plan", "-c", write_config(tmp_path, **CORSET), "--json", "--report", tmp_path / "plan.html"
    )
    found = json.loads(done.stdout)
    pasted = long_run.stationary(kind(**CORSET | tomllib.loads(found["toml"])["types"]["pump"]))
    assert pasted.cost_rate == approx(min(plan["cost_rate"] for plan in found["plans"]))
    assert (
        pasted.cost_rate < found["plans"][0]["cost_rate"]
        and "<svg" in (tmp_path / "plan.html").read_text()
    )


def test_sparser_plans_need_fewer_inspections_and_stray_further():
    tested = kind(model={"kind": "wiener", "rate": 1, "sigma": 3}, threshold=80, inspect_every=1)
    densest, half, sparse = study(
        tested, 12, schedules=[Schedule("periodic", 2), Schedule("periodic", 12)]
    ).plans
    assert (densest.oc1, densest.oc2, densest.quality) == (1, 0, 1) and half.oc1 == approx(
        0.5, abs=0.06
    )
    assert 0 < half.oc2 < sparse.oc2


def test_the_front_and_its_distance():
    points = np.array([[1, 5], [2, 2], [3, 3], [5, 1.0]])
    assert pareto_front(points).tolist() == [True, True, False, True]
    assert hausdorff(points[:1], points[:1] + np.array([3, 4])) == 5


def straight(length, until=None):
    ages = np.arange(0, (until or length) + 2.0, 2)
    return Life("a", ages, 40 * ages / length)


def test_a_backtest_adds_up_as_it_does_by_hand():
    costs = {"replacement": 2000, "failure_extra": 10000}
    tested = kind(costs=costs, maintenance=None, policy={"rule": "threshold", "replace_level": 30})
    ours, to_failure, age, _ = Backtest(
        [straight(40), straight(48), straight(40, until=10)], tested
    ).run()
    assert (ours.cost_rate, ours.failures, ours.life_used) == approx(
        (4000 / (30 + 36 + 10), 0, 0.75)
    )
    assert to_failure.cost_rate == approx(24000 / 98) and (age.setting, age.failures) == approx(
        (40, 0)
    )


def test_a_backtest_does_not_look_into_the_future():
    sudden = Life("a", np.array([0, 4, 8, 12.0]), np.array([0, 4, 8, 400.0]))
    assert Backtest([sudden], kind()).run()[0].failures == 1


def test_simulate_fit_and_backtest_work_together(tmp_path):
    config, lives, fitted = (
        write_config(tmp_path, clock="calendar"),
        tmp_path / "lives.csv",
        tmp_path / "fitted.toml",
    )
    command("simulate", "-c", config, "--lives", 8, "--output", lives)
    assert command("simulate", "-c", config, "--lives", 8).stdout == lives.read_text()
    assert {getattr(m, "event", None) for m in monitor.read(lives)} == {None, "pm", "failure"}
    command(
        "fit",
        lives,
        "-c",
        config,
        "--model",
        "wiener",
        "--trend",
        "linear",
        "--effect",
        "rate",
        "-o",
        fitted,
    )
    flattered = command(
        "backtest", lives, "-c", fitted, "--json", "--report", tmp_path / "backtest.html"
    )
    assert "fitted on the lives" in flattered.stderr
    assert [p["basis"] for p in json.loads(flattered.stdout)["policies"]] == ["replayed"] * 4 + [
        "simulated"
    ] * 2


def test_a_backtest_by_folds_needs_no_warning_of_flattery(tmp_path):
    config, lives = write_config(tmp_path, maintenance=None), tmp_path / "lives.csv"
    command("simulate", "-c", config, "--lives", 8, "--output", lives)
    done = command("backtest", lives, "-c", config, "--folds", 2)
    assert (
        "best fixed alarm level" in done.stdout
        and "flatters" not in done.stderr
        and "hindsight" not in done.stderr
    )


def test_simulate_publishes_what_the_daemon_decides_on(daemon, plant):
    config = daemon(clock="calendar").online().config
    rows = len(command("simulate", "-c", config, "--lives", 2, "--obey").stdout.splitlines()) - 1
    command("simulate", "-c", config, "--lives", 2, "--obey", "--publish", "--pace", 0)
    assert len(plant.decisions(rows)) == rows and not plant.on("/rejected")


def test_a_backtest_pays_for_the_replacements_that_were_made_in_good_time():
    def life(start, span):
        return [reading(start + age, age) for age in range(0, span + 1, 2)]

    history = [event(0, "replacement"), *life(0, 20), event(20, "replacement"), *life(20, 40)]
    lives, _ = lives_of([*history, event(60, "replacement"), *life(60, 10)], True, "h")
    test = Backtest(lives, kind(maintenance=None))
    assert test.run()[1].cost_rate == approx((2000 + 12000) / (20 + 40 + 10))
    assert "1 of the 3 lives were replaced" in test.warnings(4)[0]


def test_with_free_downtime_the_search_does_not_settle_on_never_looking():
    gyro = monitor.load_config(ROOT / "config/gyro.toml").types["gyro"]
    search = Search(gyro, seed=0)
    keys = search.keys("periodic", search.best("periodic", [0.6, 0.9, 2.5, 1.0, 0.25]))
    assert evaluate("", gyro, keys, 2000, 0).failures < 0.5
