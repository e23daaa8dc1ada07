"""Whatever is configured and sent, the engine answers."""

import json
import math
import warnings

from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

import monitor
from monitor.errors import InputError
from tests.support import config, hour

SIZES = st.sampled_from([1e-6, 0.01, 1.0, 40.0, 1e9])
COSTS = {"inspection": 20, "pm": [300, 400], "replacement": 2000}


def models(way, life):
    rate = way / life
    trend = st.fixed_dictionaries(
        {"rate": st.just(rate), "rate_sd": st.sampled_from([0, rate / 4])}
        | {"noise": st.sampled_from([0, way / 50])}
    )
    return st.one_of(
        st.none(),
        trend.map(lambda keys: keys | {"kind": "wiener", "sigma": way / 40}),
        trend.map(lambda keys: keys | {"kind": "proportional-wiener", "dispersion": way / 40}),
        trend.map(lambda keys: keys | {"kind": "gamma", "dispersion": way / 40}),
        trend.map(lambda keys: keys | {"kind": "inverse-gaussian", "dispersion": way / 40}),
        st.sampled_from(["level-driven", "life-curve"]),
    )


@st.composite
def wear_keys(draw, life):
    way, sign = draw(SIZES), draw(st.sampled_from([1, -1]))
    new = way * draw(st.sampled_from([0, 0.2, 30, -3]))
    levels = [new + sign * way * share for share in (0, 0.3, 1)]
    model = draw(models(way, life))
    if model == "level-driven":
        speeds = [way / life * times for times in (0.5, 1, 4)]
        model = {"kind": model, "levels": levels, "speeds": speeds, "sigma": way / 40}
        model |= draw(st.sampled_from([{}, {"onset_age": life, "noise": way / 50}]))
    elif model == "life-curve":
        model = {
            "kind": model,
            "curves": [[0.0, 0.3 * way, way]],
            "lives": [life / 2, life, 2 * life],
        }
        model["sigma"] = way / 40
    calibrations = [None, {"lives": 0}, {"lives": 4, "seen_level": levels[1], "early": 2}]
    hazard = {"level": levels[2], "rate": 1 / life, "doubling": way / 10}
    keys = {
        "threshold": levels[2],
        "threshold_sd": draw(st.sampled_from([None, None, way / 10])),
        "baseline": draw(st.sampled_from([None, new])),
        "direction": "up" if sign > 0 else "down",
        "model": model,
        "calibration": draw(st.sampled_from(calibrations)) if model else None,
        "hazard": draw(st.sampled_from([None, None, {"unannounced": 0.1 / life}, hazard])),
    }
    return keys, new, sign * way


@st.composite
def plants(draw):
    life = draw(st.sampled_from([0.5, 40.0, 20_000.0]))
    wear, new, way = draw(wear_keys(life))
    rule = draw(st.sampled_from(["cost-rate", "look-ahead", "look-ahead", "threshold"]))
    policy = {"rule": rule} | ({"replace_level": new + 0.8 * way} if rule == "threshold" else {})
    policy |= draw(st.sampled_from([{}, {}, {"max_risk": 0.02}, {"rul": "plug-in"}]))
    schedules = ["periodic", "periodic", "linear", "concave", "convex", "risk"]
    prices = {"failure_extra": draw(st.sampled_from([0, 1e4, 1e7]))}
    prices["lead_time"] = life * draw(st.sampled_from([0, 0, 0.1, 3]))
    effects = [None, {"factor": 0.7, "max": 2}, {"effect": "ard1", "rho": 0.6, "max": 2}]
    effects.append({"effect": "ard-inf", "rho": 0.5, "p_good": 0.8, "rho_worse": 0.2, "max": 2})
    keys = {
        "clock": draw(st.sampled_from(["usage", "calendar"])),
        "inspect_every": draw(st.sampled_from([None, life / 10, life / 10, life / 300, 2 * life])),
        "readings": draw(st.sampled_from(["inspections", "inspections", "stream"])),
        "policy": policy,
        "schedule": {"rule": draw(st.sampled_from(schedules + ["cost"] * (rule == "look-ahead")))},
        "costs": COSTS | prices if rule == "look-ahead" or draw(st.booleans()) else None,
        "maintenance": draw(st.sampled_from(effects[: 3 + bool(wear["model"])])),
    }
    signal = {key: value for key, value in wear.items() if value is not None}
    return keys | wear, keys | dict.fromkeys(wear) | {"signals": {"level": signal}}, new, way, life


STEPS = st.tuples(
    st.sampled_from([0, 1e-9, 0.003, 0.1, 0.1, 0.1, 0.1, 30]),
    st.one_of(
        st.floats(-0.05, 0.15),
        st.sampled_from([0.0, 0.05, 0.05, 0.5, -0.5, 3.0, -1e4, 1e4]),
        st.sampled_from(["zero", "pm", "replacement", "failure"]),
    ),
)


def messages_of(steps, new, way, life):
    age, level, messages = 0.0, new, []
    for gap, step in steps:
        age = min(age + gap * life, 5e6)
        place = {"asset": "a", "clock": age, "time": hour(age)}
        if step in ("pm", "replacement", "failure"):
            level = new if step == "replacement" else level
            messages.append(monitor.Event(event=step, **place))
        elif step == "zero" or abs(step) > 1:
            messages.append(monitor.Reading(value=0.0 if step == "zero" else step * way, **place))
        else:
            level += step * way
            messages.append(monitor.Reading(value=level, **place))
    return messages


def numbers_in(value):
    if isinstance(value, dict):
        return [number for inner in value.values() for number in numbers_in(inner)]
    return [value] if isinstance(value, float) else []


@settings(
    max_examples=120, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(plants(), st.lists(STEPS, min_size=4, max_size=25))
def test_the_engine_never_raises_and_a_name_for_the_signal_changes_nothing(plant, steps):
    bare, named, *scales = plant
    try:
        settled = config(**bare)
    except InputError:
        assume(False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        decisions = monitor.Fleet(settled).process(messages_of(steps, *scales))
        by_name = monitor.Fleet(config(**named)).process(messages_of(steps, *scales))
    wording = {"reason": "", "reason_figures": None, "cause": None, "signals": {}}
    for decision in by_name:
        decision.change = decision.change and replace(decision.change, signal=None)
    assert [replace(d, **wording) for d in by_name] == [replace(d, **wording) for d in decisions]
    for decision in decisions:
        assert all(map(math.isfinite, numbers_in(json.loads(decision.to_json()))))
        assert "nan" not in decision.reason.replace("maintenance", "")
        rul = decision.rul
        assert rul.p50 is None or 0 <= rul.p05 <= rul.p50 <= rul.p95
        assert decision.risk is None or 0 <= decision.risk <= 1
