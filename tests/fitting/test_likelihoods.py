"""Each likelihood against a slower, plainer one, and the fits against the papers."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import monitor
from monitor.fitting.estimators.laplace import Laplace
from monitor.fitting.past.history import History
from monitor.fitting.past.lives import Life
from monitor.fitting.trials.runs import Steps
from monitor.wear.maintenance import Ard1, RateEffect
from monitor.wear.models.wiener import Wiener
from monitor.wear.process import End, Process
from tests.histories import leroy_life, messages_of
from tests.support import GYROS, reading


@pytest.mark.parametrize(
    ("trend", "rate", "shape", "sigma", "log_likelihood"),
    [
        ("power", 1.3083e-18, 13.2024, 0.160412, -2.11843),
        ("exponential", 1.558e-6, 0.59203, 0.160234, -2.06839),
        ("linear", 0.0571351, 1, 0.206729, -13.5332),
    ],
)
def test_the_pooled_gyro_fits_are_the_papers(trend, rate, shape, sigma, log_likelihood):
    found = monitor.fit(GYROS, 0.6, model="wiener", trend=trend, pooled=True)
    model = found.type["model"]
    assert (model["rate"], model.get("shape", 1), model["sigma"]) == approx(
        (rate, shape, sigma), rel=1e-4, abs=0
    )
    assert found.log_likelihood == approx(log_likelihood, abs=1e-4)
    if trend == "linear":
        expected = {"rate": sigma / 112.5**0.5, "sigma": sigma / 90**0.5}
        assert found.standard_errors == approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "law"), [("gamma", stats.gamma), ("inverse-gaussian", stats.invgauss)]
)
def test_pooled_monotone_fits_equal_scipys(model, law):
    steps = np.random.default_rng(0).gamma(3, 0.5, 200)
    found = monitor.fit(
        map(reading, range(201), np.append(0, steps.cumsum())),
        250,
        model=model,
        trend="linear",
        pooled=True,
    )
    theirs = law(*law.fit(steps, floc=0))
    assert found.log_likelihood == approx(theirs.logpdf(steps).sum(), abs=1e-4)
    assert found.type["model"]["dispersion"] == approx(theirs.var() / theirs.mean(), rel=1e-3)


@pytest.mark.parametrize("noise", [0, 0.4])
def test_the_laplace_likelihood_agrees_with_brute_force(noise):
    ages, levels = np.arange(1.0, 7), np.array([1.3, 3.6, 7.9, 13.1, 16.9, 23.0])
    life = Life(
        "a",
        np.array([0, 1, 2, 2, 3, 4, 4, 5, 6.0]),
        np.insert(levels, [0, 2, 4], [0, np.nan, np.nan]),
    )
    model, effect = (
        Wiener(trend="power", rate=1, shape=2, sigma=1, noise=noise),
        RateEffect(factor=0.7, factor_var=0.04),
    )
    first, second = np.meshgrid(*[np.linspace(-0.5, 1.9, 400)] * 2)
    paces = np.stack([1 + 0 * first] * 2 + [first] * 2 + [first * second] * 2, axis=-1)
    errors = noise**2 * (2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1))
    fit = stats.multivariate_normal(cov=np.eye(6) + errors).pdf(
        np.diff(levels, prepend=0) - paces * (2 * ages - 1)
    )
    integral = (fit * stats.norm.pdf(first, 0.7, 0.2) * stats.norm.pdf(second, 0.7, 0.2)).sum() * (
        2.4 / 399
    ) ** 2
    laplace = Laplace(History([life], 1, 50, 0, 1)).log_likelihood(model, effect)
    assert laplace == approx(np.log(integral), abs=0.02)


@pytest.mark.parametrize("scheme", ["both", "before", "after", "neither", "mixed"])
def test_the_ard1_likelihood_is_the_dense_multivariate_normal(scheme):
    life, noise = leroy_life(np.random.default_rng(1), 0.5, scheme, pms=4), 0.3
    # Each reading is a sum of the unmaintained path at its own time and at the last PM.
    times, (ages, wear) = life.ages[1:], life.only(slice(1, None)).readings
    mix, last_pm = (
        np.eye(len(times)),
        np.maximum.accumulate(np.where(life.pms[1:], np.arange(len(times)), -1)),
    )
    mix[last_pm >= 0, last_pm[last_pm >= 0]] -= 0.5
    mix = mix[~life.pms[1:]]
    covariance = mix @ (5 * np.minimum.outer(times, times)) @ mix.T + noise**2 * np.eye(len(ages))
    dense = stats.multivariate_normal(mix @ (2 * times), covariance).logpdf(wear)
    process = Process(Wiener(rate=2, sigma=5**0.5, noise=noise), Ard1(rho=0.5), End(100))
    run = Steps(History([life.only(slice(1, None))], 1, 100, 0, 2)).run(process, live=False)
    assert np.nansum(run.log_density) == approx(dense)


@pytest.mark.parametrize("scheme", ["both", "before", "after", "neither", "mixed"])
def test_rho_is_found_under_each_scheme(scheme):
    random = np.random.default_rng(2)
    lives = [leroy_life(random, 0.5, scheme) for _ in range(25)]
    found = monitor.fit(
        messages_of(lives), 100, model="wiener", trend="linear", effect="ard1", pooled=True
    )
    low, high = found.pm["intervals"]["rho"]
    assert low - 0.01 <= 0.5 <= high + 0.01 and high - low < 0.2
    assert (found.type["model"]["rate"], found.type["model"]["sigma"] ** 2) == approx(
        (2, 5), rel=0.2
    )
    assert set(found.pm["readings"]) == {scheme} or scheme == "mixed"


def test_with_readings_only_after_each_pm_no_rho_is_printed():
    random = np.random.default_rng(3)
    lives = [leroy_life(random, 0.5, "after", between=0) for _ in range(10)]
    found = monitor.fit(messages_of(lives), 50, model="wiener", trend="linear", effect="ard1")
    assert "maintenance" not in found.type and not found.pm["intervals"]
    assert "cannot be identified" in found.warnings[0] and "just before a PM" in found.warnings[0]
