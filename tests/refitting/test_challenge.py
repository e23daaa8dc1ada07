import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import invgauss, mannwhitneyu, norm

from monitor.errors import InputError
from monitor.evaluation.recorded import RecordedLives
from monitor.fitting.options import FitOptions
from monitor.fitting.past.lives import Life, cut_lives
from monitor.fitting.past.marks import marks_of, unlearnt_from
from monitor.refitting import hindsight, judging
from monitor.refitting.challenge import Challenge
from monitor.refitting.learnt import type_with
from tests.machines import readings
from tests.refitting.lives import BARE, lives, running
from tests.support import command, kind, write_config

LINEAR = FitOptions("wiener", "linear")
TRUTH = {"kind": "wiener", "rate": 1, "rate_sd": 0.1, "sigma": 0.3, "noise": 1}


def challenger(written, messages, in_use=None):
    found = Challenge(written, in_use or written, messages, LINEAR).run()
    return type_with(written, found.learnt), found.comparison


def test_forecasts_of_a_replaced_life_are_those_of_the_closed_form():
    ages = np.arange(4.0, 33, 4)
    life = Life("a", ages, 1.1 * ages, replaced=True, replaced_at=33.0)
    wiener = kind(model={"kind": "wiener", "rate": 1, "sigma": 1})
    [trial] = hindsight.trials_of(RecordedLives([life], wiener))
    [found] = hindsight.forecast(wiener, [trial])

    def failed_within(span, gap):
        return invgauss(mu=1 / gap, scale=gap**2).cdf(span)

    reach = 4 + trial.horizons
    assert found.then[:, 0] == approx(failed_within(trial.horizons, 40 - 4.4), abs=0.01)
    lived, by_then = failed_within(1, 40 - 35.2), failed_within(reach - 32, 40 - 35.2)
    assert found.at_last[:, 0] == approx(np.maximum(by_then - lived, 0) / (1 - lived), abs=0.01)
    assert found.readings[""][0, 0] == approx(norm(4, 2).logpdf(4.4))


def test_a_threshold_alone_gives_way_to_a_fleet_model_although_no_life_failed():
    written = kind(**BARE, threshold_sd=1, policy={"max_risk": 0.02})
    new, found = challenger(written, lives([1.0] * 14, stop=34))
    assert found.is_clear and (found.failures, found.left_out) == (0, 0)
    assert new.model.rate == approx(1, rel=0.1)
    assert (new.threshold, new.threshold_sd) == (40, 1)
    assert (new.costs, new.policy) == (written.costs, written.policy)


def test_a_true_model_is_not_displaced_and_a_challenger_with_a_wrong_noise_is_worse():
    truth = kind(model=TRUTH)
    assert not any(challenger(truth, lives([1.0] * 12, seed))[1].is_clear for seed in range(4))
    wrong = FitOptions("wiener", "linear", noise=10.0)
    assert Challenge(truth, truth, lives([1.0] * 20), wrong).test(False).verdict == "worse"


def test_after_the_rate_doubles_old_lives_are_left_out_and_the_advice_changes():
    late = running("late", 2.0, 16)
    new, found = challenger(kind(model=TRUTH), lives([1.0] * 40 + [2.0] * 12) + late)
    assert found.is_clear and found.left_out == approx(40, abs=3)
    assert new.model.rate == approx(2, rel=0.1)
    assert found.new.life[1] == approx(20, rel=0.1) and found.old.life[1] == approx(40, rel=0.05)
    assert [change.asset for change in found.changes] == ["late"]


def test_lives_that_the_model_in_use_has_learnt_from_are_no_test():
    written, history = kind(**BARE), lives([1.0] * 24)
    early = [message for message in history if message.clock <= 100]
    learnt, _ = challenger(written, early)
    with pytest.raises(InputError, match="the history has none"):
        challenger(written, early, learnt)
    every, _ = cut_lives(history, True, "h")
    later = sum(life.dates[1] > early[-1].time.timestamp() for life in every)
    assert 8 <= challenger(written, history, learnt)[1].tested <= later < 20


def test_without_dates_a_fit_recognises_its_lives_by_their_order():
    every = [Life(str(n), np.arange(5.0), np.arange(5.0) + n) for n in range(50)]
    assert (
        np.isinf(unlearnt_from(every, marks_of(every[:30]))).tolist() == [True] * 30 + [False] * 20
    )
    assert not unlearnt_from(every[30:], marks_of(every[:30])).any()
    # A store gives them the times of their import, and later lives those of their arrival.
    stored = [
        replace(life, dates=(1e9 + n * (1e-6 if n < 30 else 86_400), 2e9))
        for n, life in enumerate(every)
    ]
    assert unlearnt_from(stored, marks_of(every[:30])).tolist() == [np.inf] * 30 + [0] * 20


def test_a_change_is_found_where_the_rank_test_puts_it_and_seldom_by_chance():
    random, ended = np.random.default_rng(0), np.ones(40, bool)
    series = random.normal(size=40) + 3 * (np.arange(40) >= 28)
    tests = [mannwhitneyu(series[:c], series[c:], False, method="asymptotic") for c in range(6, 35)]
    assert judging.change_point(series, ended) == 6 + np.argmin([test.pvalue for test in tests])
    assert (
        np.mean([judging.change_point(x, ended) > 0 for x in random.normal(size=(300, 40))]) < 0.05
    )
    assert judging.change_point(series, np.arange(40) < 28) == 0


def test_an_equal_model_that_wins_often_and_loses_big_is_seldom_a_clear_winner():
    random, ones = np.random.default_rng(0), np.ones(30)

    def verdict():
        gains = 1 - random.exponential(size=30)
        match = hindsight.Match(
            np.array([20 + gains, 20 * ones]), ones, np.ones((2, 30)), ones, gains
        )
        return judging.judge(match, ones).verdict

    assert np.mean([verdict() == "clearly better" for _ in range(1000)]) < 0.05


def test_a_machine_with_only_thresholds_learns_its_model_and_its_conditions():
    random, messages = np.random.default_rng(0), lives([1.0] * 24)
    for place, message in enumerate(messages):
        if (value := getattr(message, "value", None)) is not None:
            speed = random.uniform(800, 1200)
            named = {"vibration": value + (speed - 1000) / 50, "speed": speed}
            messages[place] = readings(message.clock, message.asset, **named)
    signals = {"vibration": {"threshold": 40, "level_unit": "mm/s"}, "unread": {}}
    written = kind(**BARE, threshold=None, baseline=None, signals=signals, conditions=["speed"])
    new, found = challenger(written, messages)
    assert found.is_better and found.reading_errors[1] < found.reading_errors[0]
    assert new.signals["vibration"].model.rate == approx(1, rel=0.15)
    assert new.signals["vibration"].level_unit == "mm/s" and "unread" in new.signals


def test_fit_with_a_configuration_shows_old_against_new(tmp_path):
    rows = [
        f"{m.asset},{m.clock},{getattr(m, 'value', '')},{getattr(m, 'event', '')}"
        for m in lives([2.0] * 10)
    ]
    (tmp_path / "h.csv").write_text("\n".join(["asset,time,value,event", *rows]))
    flags = ("-c", write_config(tmp_path), "--model", "wiener", "--trend", "linear")
    said = command("fit", tmp_path / "h.csv", *flags, "--json", "--report", tmp_path / "r.html")
    assert json.loads(said.stdout)["comparison"]["tested"] == 10
    assert "The new model is clearly better" in (tmp_path / "r.html").read_text()
