"""One suite for every model, with every PM effect."""

import pickle
import re

import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.evaluation.simulation import simulate
from monitor.evaluation.simulator.population import Population
from tests.support import event, fleet, kind, reading

LIVES = np.geomspace(25, 60, 16).tolist()
SPEEDS = {
    "levels": [0, 10, 40],
    "speeds": [0.7, 0.9, 2.5],
    "roughness": 0.3,
    "noise": 0.1,
    "noise_worn": 0.6,
}
MODELS = {
    "wiener": {"trend": "power", "rate": 0.16, "rate_sd": 0.03, "shape": 1.5, "sigma": 0.8},
    "proportional-wiener": {
        "trend": "power",
        "rate": 0.16,
        "rate_sd": 0.03,
        "shape": 1.5,
        "dispersion": 0.5,
    },
    "gamma": {"trend": "power", "rate": 0.16, "rate_sd": 0.03, "shape": 1.5, "dispersion": 0.8},
    "inverse-gaussian": {"rate": 1, "rate_sd": 0.2, "dispersion": 0.8},
    "life-curve": {
        "curves": [[0, 1, 2, 4, 8, 18, 40]],
        "lives": LIVES,
        "sigma": 1,
        "height_sd": 0.05,
    },
    "adaptive": {},
    "level-driven": SPEEDS | {"pace_sd": 0.2, "pace_drift": 0.02, "sigma": 0.1},
    "level-driven, onset": SPEEDS
    | {"onset_age": 14, "onset_shape": 2, "quiet": 0.3, "onset_pace_sd": 0.2},
}
EFFECTS = {
    "rate": {"factor": 0.7, "factor_var": 0.01},
    "lognormal rate": {"factor": 0.7, "factor_var": 0.15},
    "ard1": {"effect": "ard1", "rho": 0.6, "rho_var": 0.005},
    "ard-inf": {"effect": "ard-inf", "rho": 0.5},
    "cleaning": {"effect": "ard-inf", "rho": 0.7, "factor": 1.3, "factor_var": 0.01},
    "harmful": {"effect": "ard-inf", "rho": 0.6, "rho_worse": 0.3, "p_good": 0.7},
}
PAIRS = [(m, e) for m in MODELS for e in EFFECTS if (m, e) != ("adaptive", "harmful")]
every_pair = pytest.mark.parametrize(("model", "effect"), PAIRS)


def keys(model, effect, **more):
    return {
        "model": {"kind": model.split(",")[0]} | MODELS[model],
        "maintenance": EFFECTS[effect] | {"max": 2},
    } | more


def history(model, effect, lives=6):
    return simulate(
        "pump",
        kind(**keys("wiener" if model == "adaptive" else model, effect)),
        lives,
        seed=1,
        pm_every=3,
    )


@pytest.mark.parametrize(("model", "effect"), [pair for pair in PAIRS if pair[0] != "adaptive"])
def test_the_forecast_matches_simulated_first_passages(model, effect):
    """Each true life must be a uniform draw from its own forecast."""
    tested, count = kind(**keys(model, effect)), 4000
    units, rows, process = (
        Population(tested, count, np.random.default_rng(5)),
        np.arange(count),
        tested.wear.processes[""],
    )
    belief, step = process.start(np.zeros(count), np.zeros(count)), np.full(count, 4.0)
    for visit in range(5):
        units.run(rows, step, stop_at_failure=False)
        belief = process.update(belief, 4.0 * visit + 0 * step, step, units.read(rows)[0]).belief
    units.maintain(rows)
    running = np.isinf(units.failed_at) & (units.modes[0].wear < 40)
    life = process.remaining_life(process.maintain(belief), 5 * step)
    for span in [1.5] * 60 + [60] * 10:
        units.run(rows, np.full(count, float(span)))
    drawn = life.chance_within(np.minimum(units.failed_at - 20, 1e9).clip(0))[running]
    chances = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    assert (drawn[:, None] <= chances).mean(axis=0) == approx(chances, abs=0.035)


@every_pair
def test_a_batch_equals_one_at_a_time_with_a_restart_after_each(model, effect):
    # Six assets go through as arrays, and one alone as plain floats.
    messages, single, decisions = history(model, effect, 6), fleet(**keys(model, effect)), []
    for message in messages:
        decisions += single.process([message])
        single = pickle.loads(pickle.dumps(single))
    assert decisions == fleet(**keys(model, effect)).process(messages)
    assert not re.search(r"\b(nan|inf)\b", str(decisions))


HAZARD = {"unannounced": 0.002, "level": 40, "rate": 0.1, "doubling": 4}
ENDS = {
    "plain": {},
    "hazard": {"hazard": HAZARD, "threshold_sd": 1},
    "backed": {"calibration": {"lives": 9, "seen_level": 15, "unseen_doubt": 0.3}},
    "weak": {"calibration": {"lives": 0}},
}


def course(process, levels):
    """All that a process says of assets with these readings, as a row for each asset."""
    zero = 0.0 * levels[0]
    belief = process.start(zero, zero)
    for visit, level in enumerate(levels):
        belief = process.update(belief, zero + 4 * visit, zero + 4, level).belief
    belief, age = process.maintain(belief), zero + 4 * len(levels)
    lives = (process.remaining_life(belief, age), process.wear_life(belief, age))
    tables = [table for life in lives for table in (life.times, life.cdf)]
    return np.column_stack([belief.T, *tables, *(process.pace(belief, age) or ())])


@every_pair
@pytest.mark.parametrize("end", ENDS)
def test_a_limit_for_each_asset_equals_a_process_for_each(model, effect, end):
    random, limits = np.random.default_rng(3), [22.5, 31.0, 40.0, 47.25, 60.0, 90.0]
    levels = random.uniform(1, 5, (6, len(limits))).cumsum(axis=0)
    each = [kind(**keys(model, effect, threshold=x, **ENDS[end])).wear for x in limits]
    each = [process for wear in each for process in wear.processes.values()]
    apart = np.vstack([course(own, levels[:, [n]]) for n, own in enumerate(each)])
    for count in (2, len(limits)):
        together = course(each[2].ending_at(np.array(limits[:count])), levels[:, :count])
        assert together.tobytes() == apart[:count].tobytes()
    assert each[2].limit == 40


@every_pair
@pytest.mark.parametrize("rule", ["cost-rate", "look-ahead"])
def test_a_change_of_units_and_direction_changes_no_action(model, effect, rule):
    level, time, table = 1000.0, 64.0, keys(model, effect, policy={"rule": rule})
    scales = {"sigma": level / (1 if model == "life-curve" else time**0.5), "dispersion": level}
    scales |= dict.fromkeys(("rate", "rate_sd"), level / time ** table["model"].get("shape", 1))
    scales |= {"curves": level, "lives": time}
    scales |= {"speeds": level / time, "noise": level, "noise_worn": level}
    scales |= {"roughness": time, "onset_age": time, "pace_drift": time**-0.5}
    scaled = {
        k: (np.array(v) * scales[k]).tolist() if k in scales else v
        for k, v in table["model"].items()
    }
    if "levels" in scaled:
        scaled["levels"] = [7 - level * x for x in scaled["levels"]]
    other = fleet(
        **table
        | {"model": scaled, "baseline": 7, "threshold": 7 - 40 * level, "inspect_every": 4 * time}
    )
    # The adaptive model needs a table of values for each length of life that it comes to expect.
    messages = history(model, effect, 2 if (model, rule) == ("adaptive", "look-ahead") else 6)
    turned = [
        reading(m.clock * time, 7 - level * m.value, m.asset)
        if isinstance(m, monitor.Reading)
        else event(m.clock * time, m.event, m.asset)
        for m in messages
    ]
    first, second = fleet(**table).process(messages), other.process(turned)
    assert [d.action for d in first] == [d.action for d in second]
    assert [(d.rul.p50 or 0) * time for d in first] == approx(
        [d.rul.p50 or 0 for d in second], rel=1e-4
    )


@pytest.mark.parametrize("effect", ["rate", "ard1", "cleaning", "harmful"])
@pytest.mark.parametrize("model", list(MODELS)[:4])
def test_fitting_simulated_lives_recovers_the_parameters(model, effect):
    truth, wanted = MODELS[model], EFFECTS[effect]
    found = monitor.fit(
        history(model, effect, 120),
        40,
        model=model,
        trend=truth.get("trend", "linear"),
        effect=wanted.get("effect", "rate"),
    )
    fitted = found.types["default"].model
    assert fitted.curve.wear(np.array(20.0)) == approx(
        kind(**keys(model, effect)).model.curve.wear(np.array(20.0)), rel=0.1
    )
    for key in truth.keys() & {"shape", "sigma", "dispersion"}:
        assert getattr(fitted, key) == approx(truth[key], rel=0.25)
    for key in wanted.keys() & {"factor", "rho", "rho_worse", "p_good"}:
        assert found.type["maintenance"][key] == approx(wanted[key], abs=0.08)


def test_a_pairing_that_makes_no_sense_is_refused_with_the_reason():
    with pytest.raises(monitor.InputError, match="cannot tell a harmful PM"):
        kind(**keys("adaptive", "harmful"))
    with pytest.raises(monitor.InputError, match='rho_worse: unknown key for effect = "ard1"'):
        kind(maintenance=EFFECTS["harmful"] | {"effect": "ard1"})


@pytest.mark.parametrize("model", ["gamma", "inverse-gaussian"])
def test_a_flat_or_falling_step_is_used_and_flagged(model):
    decisions = fleet(**keys(model, "rate")).process(
        [reading(4, 3), reading(8, 3), reading(12, 2.5)]
    )
    assert [(d.level, "no_growth" in d.flags) for d in decisions] == [
        (3, False),
        (3, True),
        (2.5, True),
    ]


@pytest.mark.parametrize(("later", "harmful"), [(31, True), (12, False)])
def test_the_reading_after_a_pm_tells_whether_it_did_harm(later, harmful):
    watched = fleet(**keys("inverse-gaussian", "harmful"))
    *_, pm, after = watched.process([reading(20, 20), event(20, "pm"), reading(24, later)])
    assert "harmful_pm" not in pm.flags and ("harmful_pm" in after.flags) == harmful


def test_ard1_removes_a_share_of_the_wear_since_the_last_pm_only():
    messages = [reading(10, 10), event(10, "pm"), reading(20, 14), event(20, "pm")]
    for effect, level in (("ard1", 5 + 4.5), ("ard-inf", 7)):
        assert fleet(maintenance={"effect": effect, "rho": 0.5}).process(messages)[
            -1
        ].level == approx(level)


def test_a_very_uncertain_factor_stays_positive():
    tested = kind(maintenance={"factor": 0.5, "factor_var": 1})
    factors, _ = tested.maintenance.draw(np.random.default_rng(0), 200_000)
    assert factors.min() > 0 and factors.mean() == approx(0.5, rel=0.02)
    decisions = fleet(maintenance={"factor": 0.5, "factor_var": 1}).process(
        [event(0, "pm"), reading(9, -6)]
    )
    assert decisions[-1].rate.mean > 0
