import numpy as np
import pytest
from pytest import approx
from scipy.stats import invgauss

from monitor.wear.models.wiener import Wiener

CHANCES = np.array([0.05, 0.5, 0.95])

# rate, its spread, shape, sigma, age, gap, and exact quantiles from the Volterra equation.
EXACT = [
    (1.3082e-18, 0, 13.2024, 0.1604, 0, 0.6, (3.642, 21.119, 23.718)),
    (1.3082e-18, 0, 13.2024, 0.1604, 15, 0.25, (0.620, 3.931, 7.503)),
    (1, 0, 2, 1, 0, 10, (2.687, 3.150, 3.612)),
    (7e-5, 0, 2.5, 2, 300, 400, (232.53, 255.12, 278.37)),
    (2, 0, 0.6, 0.5, 1, 10, (11.348, 17.959, 31.073)),
    (2, 0, 0.5, 1, 1, 8, (6.234, 17.423, 89.45)),
    (1, 0, 2, 3, 4, 80, (5.193, 5.786, 6.405)),
    (1, 0.2, 2, 3, 4, 80, (4.601, 5.786, 7.754)),
]


def life_of(model, age, gap, plug_in=False):
    zero = np.zeros(1)
    return model.remaining_life(model.start(zero, zero, zero + gap), zero + age, gap, 0.0, plug_in)


@pytest.mark.parametrize(("rate", "rate_sd", "shape", "sigma", "age", "gap", "quantiles"), EXACT)
def test_the_predictive_life_is_the_exact_one(rate, rate_sd, shape, sigma, age, gap, quantiles):
    model = Wiener(trend="power", rate=rate, rate_sd=rate_sd, shape=shape, sigma=sigma)
    assert life_of(model, age, gap).chance_within(np.c_[list(quantiles)])[:, 0] == approx(
        CHANCES, abs=0.01
    )


@pytest.mark.parametrize("plug_in", [False, True])
@pytest.mark.parametrize("sigma", [0.01, 1, 5])
def test_linear_wear_has_an_inverse_gaussian_life(sigma, plug_in):
    shape = 100 / sigma**2
    life = life_of(Wiener(rate=2, sigma=sigma), 3, 10, plug_in)
    assert life.quantiles(CHANCES)[0] == approx(
        invgauss(5 / shape, scale=shape).ppf(CHANCES), rel=0.01
    )


def test_a_small_risk_is_right_in_proportion():
    life, truth = life_of(Wiener(rate=2, sigma=1), 0, 10), invgauss(0.05, scale=100)
    chances = np.array([1e-4, 1e-3, 1e-2])
    assert life.chance_within(truth.ppf(chances)[:, None])[:, 0] == approx(chances, rel=0.08)
