import json
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.stats import invgauss, kstest

import monitor
from monitor.errors import InputError
from monitor.evaluation.backtest import AGE, ALARM, HINDSIGHT, MONITOR, TO_FAILURE, Backtest
from monitor.evaluation.model_selection import study
from monitor.evaluation.recorded import lives_for
from monitor.evaluation.refit import refitted
from monitor.evaluation.simulation import simulate
from monitor.evaluation.simulator.loop import ClosedLoop
from monitor.evaluation.simulator.population import Population
from monitor.fitting.fit import fit_history
from monitor.fitting.options import FitOptions
from monitor.fleet.asset_type import AssetType
from monitor.fleet.engine import Engine
from monitor.signals.fusion import KNOTS
from tests.support import ROOT, command

COMPRESSOR = ROOT / "config/compressor.toml"
COSTS = {"inspection": 1, "pm": [150, 300], "replacement": 1000, "failure_extra": 5000}
SPEED = {"conditions": ["speed"], "running": {"low": [500], "usual": [1000], "high": [1500]}}
WIENER = {"kind": "wiener", "rate": 0.1, "rate_sd": 0.02, "sigma": 0.1, "noise": 0.05}
GAMMA = {"kind": "gamma", "rate": 0.3, "rate_sd": 0.05, "dispersion": 0.3, "noise": 0.1}
SHAKE = {"baseline": 2, "threshold": 12, "model": WIENER}
FLOW = {"baseline": 90, "threshold": 60, "model": GAMMA}
EFFECTS = [
    {"factor": 0.6, "factor_var": 0.005, "max": 2},
    {"effect": "ard1", "rho": 0.6, "max": 2},
    {"effect": "ard-inf", "rho": 0.6, "rho_worse": 0.2, "p_good": 0.8, "max": 2},
]


def machine(**keys):
    usual = {"assets": "*", "clock": "usage", "inspect_every": 8, "costs": COSTS}
    return AssetType.model_validate(usual | {"signals": {"shake": SHAKE, "flow": FLOW}} | keys)


def loaded(**keys):
    shake = SHAKE | {"correction": {"scale": [0.8]}, "duty": {"steady": [1.5], "passing": [1.5]}}
    flow = FLOW | {"correction": {"offset": [20]}}
    return machine(signals={"shake": shake, "flow": flow}, **SPEED, **keys)


def family(life, **keys):
    lives = life * np.exp(np.linspace(-0.8, 0.8, 25))
    return {
        "lives": lives.tolist(),
        "weights": np.exp(-0.5 * (np.log(lives / life) / 0.25) ** 2).tolist(),
        "usual_life": life,
        "mean": (20 * KNOTS**2).tolist(),
        "by_life": [0.0] * len(KNOTS),
        "shapes": [[1.0] * len(KNOTS)],
        "strays": [0.3] * len(KNOTS),
    } | keys


def fused(families=None, signals=None, **keys):
    mix = {
        "signals": ["heat", "lift"],
        "knees": [0, 0],
        "centres": [50, 9],
        "spreads": [2, 0.1],
        "covariance": [[1, 0], [0, 1]],
        "loadings": [[0.6], [-0.8]],
    }
    fusion = {"mix": mix, "families": families or [family(100)], "stride": 1}
    own = {
        "heat": {"weight": 0.36, "baseline": 50, "worn": 74},
        "lift": {"weight": 0.64, "baseline": 9, "worn": 7.4},
    }
    fusion["trust"] = {"future_sd": 0}
    return machine(signals=own | (signals or {}), fusion=fusion, **keys)


def lives_run(asset_type, count, steps=2):
    units, rows = Population(asset_type, count, np.random.default_rng(2)), np.arange(count)
    speeds = units.read(rows)[-1]
    for _ in range(60):
        units.run(rows, np.full(count, 8.0), steps=steps)
    return units.failed_at, speeds


def test_a_machine_ends_with_the_first_of_its_ways_to_fail():
    steady = {
        "baseline": 0,
        "threshold": 10,
        "model": {"kind": "wiener", "rate": 0.1, "sigma": 0.2},
    }
    tested = machine(signals={"a": steady, "b": steady}, hazard={"unannounced": 0.002})
    one = invgauss(mu=100 / 2500, scale=2500)
    # A crossing is placed within its step by a straight line, so the steps must be short.
    ends, _ = lives_run(tested, 2000, steps=12)
    assert kstest(ends, lambda t: 1 - one.sf(t) ** 2 * np.exp(-0.002 * t)).pvalue > 0.01


def test_a_machine_that_is_run_harder_fails_sooner_by_its_duty():
    exact = SHAKE | {"model": WIENER | {"rate_sd": 0, "sigma": 0.01}, "duty": {"steady": [1.5]}}
    ends, speeds = lives_run(machine(signals={"shake": exact}, **SPEED), 500)
    assert np.median(ends) == approx(100, rel=0.08)
    # One reading of the speed is a noisy measure of the habit, which flattens the slope a little.
    assert -1.5 < np.polyfit(np.log(speeds), np.log(ends), 1)[0] < -1.1


FORECAST = {
    "several ways": lambda: machine(hazard={"unannounced": 0.002}),
    "a duty": loaded,
    "a PM on one way": lambda: machine(
        signals={"shake": SHAKE, "flow": FLOW | {"maintenance": EFFECTS[1]}}
    ),
    "a fusion": fused,
    "a fusion, with a PM and a way": lambda: fused(
        signals={"shake": SHAKE}, maintenance=EFFECTS[1]
    ),
    "a fusion of two families": lambda: fused(
        [family(100, loads=[0.0]), family(160, loads=[-0.5])], **SPEED
    ),
}


@pytest.mark.parametrize("name", FORECAST)
def test_true_lives_fall_where_their_own_forecasts_say(name):
    tested, count = FORECAST[name](), 1000
    units, rows = Population(tested, count, np.random.default_rng(1)), np.arange(count)
    engine, states = Engine({"tested": tested}), {}
    for visit in range(8):
        if visit:
            units.run(rows, np.full(len(rows), 8.0), steps=2)
            rows = rows[np.isinf(units.failed_at[rows])]
        where = [{"asset": str(row), "clock": 8.0 * visit} for row in rows]
        readings = zip(where, units.inspect(rows), strict=True)
        decisions = engine.process([monitor.Reading(**at, **r) for at, r in readings], states)
        if visit == 3 and tested.wear.effect:
            units.maintain(rows)
            engine.process([monitor.Event(event="pm", **at) for at in where], states)
    for _ in range(50):
        units.run(rows, np.full(len(rows), 8.0), steps=2)
    forecasts = np.array([(d.rul.p05, d.rul.p50, d.rul.p95) for d in decisions]).T
    early, half, late = (units.failed_at[rows] - 56 < forecasts).mean(axis=1)
    assert (early, late) == approx((0.05, 0.95), abs=0.025)
    assert half == approx(0.5, abs=0.05)


@pytest.mark.parametrize("effect", range(len(EFFECTS)))
@pytest.mark.parametrize("rule", ["cost-rate", "look-ahead", "threshold"])
@pytest.mark.parametrize("make", [loaded, fused])
def test_obeying_costs_less_than_running_to_failure(make, rule, effect):
    levels = {"pm_level": 0.55, "replace_level": 0.75} if rule == "threshold" else {}
    tested = make(maintenance=EFFECTS[effect], policy={"rule": rule} | levels)
    bill = ClosedLoop(tested, 20, seed=3).run()
    assert bill.rate < 0.5 * 6000 / lives_run(tested, 100)[0].mean()
    assert bill.pms.max() <= 2
    # A PM that may do harm need not pay.
    assert bill.pms.any() or (tested.wear.effect.harm_chance and rule != "threshold")


def test_a_simulation_reads_every_name_and_keeps_its_pms():
    signals = {"shake": SHAKE | {"maintenance": EFFECTS[0]}, "current": {"baseline": 7}}
    messages = simulate("m", machine(signals=signals, conditions=["speed"]), 3, 0, pm_every=4)
    readings = [m.values for m in messages if isinstance(m, monitor.Reading)]
    assert {(r["current"], r["speed"]) for r in readings} == {(7, 1)}
    events = [(m.event, m.clock) for m in messages if isinstance(m, monitor.Event)]
    assert events[:6] == [("pm", 32)] * 3 + [("pm", 64)] * 3
    assert [event for event, _ in events[6:]] == ["failure"] * 3


def test_a_signal_with_no_model_is_named_when_it_cannot_be_simulated():
    with pytest.raises(InputError, match="For the signal flow"):
        simulate("m", machine(signals={"shake": SHAKE, "flow": {"threshold": 60}}), 3, 0)


def backtest(messages, asset_type, folds=0):
    test = Backtest(lives_for(messages, asset_type)[0], asset_type)
    return test, {outcome.policy: outcome for outcome in test.run(folds)}


def straight(asset, shake_ends, flow_ends):
    return [
        monitor.Reading(
            asset=asset,
            clock=age,
            values={"shake": 2 + 10 * age / shake_ends, "flow": 90 - 30 * age / flow_ends},
        )
        for age in range(0, min(shake_ends, flow_ends) + 1, 10)
    ]


def test_a_machines_backtest_adds_up_as_it_does_by_hand():
    costs = {"replacement": 1000, "failure_extra": 5000}
    tested = machine(costs=costs, policy={"rule": "threshold", "replace_level": 0.74})
    test, found = backtest(straight("a", 100, 400) + straight("b", 400, 80), tested)
    assert test.recorded.end == approx([100, 80])
    assert found[TO_FAILURE].cost_rate == approx(12000 / 180)
    assert found[MONITOR].cost_rate == approx(2000 / (80 + 60))
    assert found[HINDSIGHT].cost_rate == approx(2000 / (90 + 70))
    levels = found[HINDSIGHT].levels
    assert 10 < levels["shake"] <= 11 and 63.75 <= levels["flow"] < 67.5


def test_a_high_load_and_a_slip_are_no_failure():
    messages = straight("a", 400, 300)
    for message in messages:
        message.values["speed"] = 1000
    messages[28].values |= {"speed": 1500, "shake": 9 * 1.4, "flow": 62 + 10}
    messages[5].values["shake"] = 9999
    test, _ = backtest(messages, loaded())
    notes = lives_for(messages, loaded())[1]
    assert messages[28].values["shake"] > 12 and test.recorded.end == approx([300])
    assert "left out as wild" in str(notes[0]) and "9999" in str(notes[0])


def test_the_alarm_is_a_fair_rival_and_loses_only_where_the_load_moves():
    _, steady = backtest(simulate("m", machine(), 60, 1), machine())
    assert steady[ALARM].cost_rate < steady[AGE].cost_rate
    assert steady[ALARM].cost_rate == approx(steady[MONITOR].cost_rate, rel=0.08)
    _, moving = backtest(simulate("m", loaded(), 60, 1), loaded())
    assert moving[ALARM].saving[1] > 0


def test_a_threshold_means_the_same_wear_after_a_refit_at_another_usual_speed():
    shake = SHAKE | {"correction": {"scale": [0.8]}}
    tested = machine(signals={"shake": shake}, inspect_every=20, **SPEED)
    lives = lives_for(simulate("m", tested, 16, 1), tested)[0]
    fitted = refitted(tested, [life for life in lives if life.conditions.mean() > 1000])
    assert fitted.running.usual == tested.running.usual
    assert fitted.signals["shake"].threshold == 12


@cache
def fused_history():
    return simulate("m", fused(), 24, 5)


def test_a_fusion_is_judged_in_folds_against_its_most_telling_signal():
    _, found = backtest(fused_history(), fused(), folds=2)
    assert list(found[ALARM].levels) == ["lift"] and 7.4 < found[ALARM].setting < 9
    assert found[MONITOR].cost_rate < 0.5 * found[TO_FAILURE].cost_rate


def test_a_machine_that_was_fitted_on_the_judged_lives_is_said_to_be_flattered():
    given = {"costs": COSTS}
    fitted = fit_history(fused_history(), given, FitOptions()).types["default"]
    assert any("flatters" in str(said) for said in backtest(fused_history(), fitted)[0].warnings(0))
    assert ClosedLoop(fitted, 30).run().rate < 0.5 * 6000 / 100


def test_a_history_of_other_signals_is_refused():
    messages = [monitor.Reading(asset="a", clock=age, values={"hum": age}) for age in (0, 1, 2)]
    with pytest.raises(InputError, match="no readings of the type's signals"):
        lives_for(messages, machine())


def test_model_selection_is_refused_for_a_machine():
    with pytest.raises(InputError, match="several ways to fail"):
        study(machine())


def test_the_example_machine_is_simulated_and_backtested_from_the_command_line(tmp_path):
    lives = tmp_path / "lives.csv"
    command("simulate", "-c", COMPRESSOR, "--lives", 12, "--output", lives)
    assert lives.read_text().startswith("asset,time,vibration,temperature,current,speed,event")
    found = json.loads(command("backtest", lives, "-c", COMPRESSOR, "--json").stdout)
    rows = {row["policy"]: row for row in found["policies"]}
    assert rows[TO_FAILURE]["failures"] == 12 and rows[TO_FAILURE]["saving"][1] > 0.5
    assert set(rows[ALARM]["levels"]) == {"vibration", "temperature"}
    assert any("raw readings" in said and "vibration reaches" in said for said in found["summary"])
