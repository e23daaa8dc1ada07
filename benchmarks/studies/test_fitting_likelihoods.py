"""The long studies that go with tests/fitting/test_likelihoods.py."""

import numpy as np
import pytest
from pytest import approx

import monitor
from tests.histories import corset_lives, messages_of


@pytest.mark.parametrize("pooled", [True, False])
def test_em_finds_mild_harm_and_the_pms_that_did_it(pooled):
    lives, botched = corset_lives(np.random.default_rng(4), 1, 1)
    found = monitor.fit(
        messages_of(lives), 20, model="gamma", trend="linear", effect="ard-inf", pooled=pooled
    )
    effect = found.type["maintenance"]
    assert (effect["rho"], effect["rho_worse"], effect["p_good"]) == approx(
        (0.8, 0.1, 0.7), abs=0.06
    )
    assert (
        np.mean(
            [(pm["chance"] > 0.5) == bad for pm, bad in zip(found.pm["harm"], botched, strict=True)]
        )
        > 0.9
    )
