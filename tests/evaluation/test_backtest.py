import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import monitor
from monitor.evaluation import baselines
from monitor.evaluation.backtest import ALARM, HINDSIGHT, RECORDED, Backtest
from monitor.evaluation.findings import Findings, Period, period_of
from monitor.evaluation.recorded import RecordedLives
from monitor.fitting.past.lives import Life, cut_lives
from monitor.reports.backtest import backtest_report
from tests.support import START, command, event, hour, kind, reading, write_config

FREE_READINGS = {"replacement": 2000, "failure_extra": 10000}


def straight(length, until=None):
    ages = np.arange(0, (until or length) + 2.0, 2)
    return Life("a", ages, 40 * ages / length)


def test_a_backtest_adds_up_as_it_does_by_hand():
    costs = {"replacement": 2000, "failure_extra": 10000}
    tested = kind(costs=costs, maintenance=None, policy={"rule": "threshold", "replace_level": 30})
    ours, to_failure, age, *_ = Backtest(
        [straight(40), straight(48), straight(40, until=10)], tested
    ).run()
    assert (ours.cost_rate, ours.failures, ours.life_used) == approx(
        (4000 / (30 + 36 + 10), 0, 0.75)
    )
    assert to_failure.cost_rate == approx(24000 / 98)
    assert age.setting < 40 and age.cost_rate == approx(4000 / (2 * age.setting + 10))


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
    assert [p["basis"] for p in json.loads(flattered.stdout)["policies"]] == ["replayed"] * 6 + [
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


def test_a_backtest_pays_for_the_replacements_that_were_made_in_good_time():
    def life(start, span):
        return [reading(start + age, age) for age in range(0, span + 1, 2)]

    history = [event(0, "replacement"), *life(0, 20), event(20, "replacement"), *life(20, 40)]
    lives, _ = cut_lives([*history, event(60, "replacement"), *life(60, 10)], True, "h")
    test = Backtest(lives, kind(maintenance=None))
    assert test.run()[1].cost_rate == approx((2000 + 12000) / (20 + 40 + 10))
    assert "1 of the 3 lives were replaced" in str(test.warnings(4)[0])


def by_level(level, **changes):
    policy = {"rule": "threshold", "replace_level": level}
    return kind(**{"costs": FREE_READINGS, "maintenance": None, "policy": policy} | changes)


def noisy_lives(count, seed):
    """Each is read every 4 h until it passes 40."""
    random, ages = np.random.default_rng(seed), np.arange(0, 200.0, 4)
    paths = np.cumsum(random.gamma(6, 4 / 6, (count, len(ages))) * (ages > 0), axis=1)
    return [Life("a", ages, path).only(slice((path >= 40).argmax() + 1)) for path in paths]


def reported(lives, asset_type, file="past.csv"):
    test = Backtest(lives, asset_type)
    found = Findings("default", file, date(2026, 5, 4), None, Period(1000), test, test.run(), [])
    return {o.policy: o for o in found.outcomes}, backtest_report(found)


def test_a_level_with_a_margin_serves_new_lives_better_than_the_level_in_hindsight():
    asset_type = by_level(30)
    future, rates = baselines.alarm_level(RecordedLives(noisy_lives(1000, 99), asset_type)), []
    for seed in range(30):
        past = baselines.alarm_level(RecordedLives(noisy_lives(12, seed), asset_type))
        rows = past.with_margin(), past.in_hindsight()
        rates.append([future.recorded.bill(future.stops[row], True).rate for row in rows])
    careful, tuned = np.mean(rates, axis=0)
    assert careful < 0.9 * tuned


def test_the_fixed_age_is_near_the_optimum_of_renewal_theory():
    law, ages = norm(100, 15), np.linspace(0.05, 150, 3000)
    rates = (2000 + 10000 * law.cdf(ages)) / (0.05 * np.cumsum(law.sf(ages)))
    ends = law.ppf((np.arange(200) + 0.5) / 200)
    lives = [Life("a", np.array([0, end]), np.array([0, 40.0])) for end in ends]
    age = baselines.fixed_age(RecordedLives(lives, by_level(30)))
    assert 0 < ages[rates.argmin()] - age.settings[age.with_margin()] < 3


def test_a_falling_level_is_judged_like_its_mirror_image():
    lives = noisy_lives(15, 0)
    rising, _ = reported(lives, by_level(30))
    falling, _ = reported(
        [replace(life, signals=100 - life.values) for life in lives],
        by_level(70, baseline=100, threshold=60),
    )
    for name in (ALARM, HINDSIGHT):
        assert falling[name].setting == approx(100 - rising[name].setting)
        assert falling[name].saving == approx(rising[name].saving)


def test_the_opening_is_against_the_cheapest_alternative_and_owns_up_to_a_loss():
    outcomes, report = reported(noisy_lives(30, 0), by_level(20))
    extra = 1000 * (outcomes["monitor"].cost_rate - outcomes[ALARM].cost_rate)
    assert "would have cost" in report.summary[0] and "carefully set alarm" in report.summary[0]
    assert f"{round(extra, -3):,.0f} per 1,000 h" in report.summary[0]


def test_a_loss_that_may_be_chance_is_still_called_a_loss():
    lives = noisy_lives(30, 0)
    edge = min(life.values[-2] for life in lives)
    outcomes, report = reported(lives, by_level(edge + 0.01))
    saving, low, high = outcomes[ALARM].saving
    assert low < saving < 0 < high and "saving" not in report.summary[0]
    assert f"cost about {-100 * saving:.0f} % more" in report.summary[0]
    assert (
        f"chance: it lies between {100 * high:.0f} % less and {-100 * low:.0f} % more"
        in report.summary[0]
    )


def test_a_history_with_no_failure_says_how_much_life_was_thrown_away():
    lives = [replace(straight(40, until=20), replaced=True)] * 5
    exact = {"kind": "wiener", "rate": 1, "sigma": 0.01}
    outcomes, report = reported(lives, kind(maintenance=None, model=exact))
    assert outcomes[RECORDED].cost_rate == approx((2000 + 10 * 20) / 20)
    assert outcomes[ALARM].setting <= 20 and outcomes["run to failure"].flattered
    assert "no clear saving against what the plant really did" in report.summary[0]
    assert "another 19.9 h" in report.summary[1]


def test_a_history_in_which_no_life_has_ended_shows_no_saving():
    _, report = reported([straight(40, until=10), straight(40, until=34)], by_level(30))
    assert "No life in this history has ended" in report.summary[0]
    assert "1 of the 2" in report.summary[0]


def test_the_report_states_what_it_rests_on_and_keeps_a_file_name_as_text():
    page = reported(noisy_lives(5, 0), by_level(30), "<b>.csv")[1].html()
    for fact in ("&lt;b&gt;.csv", "2026-05-04", "no folds", "10,000 more for a failure"):
        assert fact in page
    assert not any(text in page for text in ("<b>", "Simulated rows", "type default"))


def test_a_year_is_the_running_that_the_dates_show():
    half = timedelta(days=365.25 / 2)
    metered = [
        reading(clock, 1, asset, time=START + step * half)
        for asset, clocks in (("a", (9000, 9400, 9800)), ("b", (500, 0, 200)))
        for step, clock in enumerate(clocks)
    ]
    assert period_of(metered, kind(), 40).running == approx(800 + 200)
    dated = [reading(None, 1, asset, time=hour(h)) for asset in "abc" for h in (0, 500)]
    assert period_of(dated, kind(clock="calendar", unit="d"), 40).running == approx(3 * 365.25)
    assert period_of([reading(0, 1), reading(900, 2)], kind(), 900) == Period(1000)


def test_more_folds_than_lives_are_refused_with_the_cure():
    with pytest.raises(monitor.InputError, match="Pass fewer"):
        Backtest([straight(40)], kind()).run(folds=2)
