import pytest

from monitor.evaluation.simulator.loop import ClosedLoop
from monitor.text.figures import amount, money
from tests.policy.test_cost_rate import GYRO
from tests.support import COSTS, fleet, kind, reading

CRACK = {
    "model": {"kind": "wiener", "trend": "power", "rate": 1, "shape": 2, "sigma": 3},
    "maintenance": {"factor": 0.6, "factor_var": 0.01, "max": 3},
    "threshold": 100,
    "inspect_every": 1,
    "costs": COSTS | {"pm": 500},
}
AHEAD = {"policy": {"rule": "look-ahead"}}


def test_the_cost_rate_rule_advises_an_uncertain_pm_that_pays():
    bill = ClosedLoop(kind(**CRACK), 1000).run()
    assert bill.pms.mean() > 2 and bill.rate < 1.02 * 186.3


def test_it_reaches_the_optimum_of_dynamic_programming():
    assert ClosedLoop(kind(**CRACK, **AHEAD), 2000).run().rate < 1.02 * 186.0


@pytest.mark.parametrize(
    "keys",
    [
        {
            "model": {"kind": "gamma", "rate": 1, "dispersion": 2},
            "maintenance": {"effect": "ard1", "rho": 0.6, "max": 3},
        },
        {
            "maintenance": {
                "effect": "ard-inf",
                "rho": 0.6,
                "rho_worse": 0.2,
                "p_good": 0.8,
                "max": 3,
            }
        },
        {
            "model": {
                "kind": "life-curve",
                "curves": [[0, 3, 6, 15, 40]],
                "lives": [30, 35, 40, 45, 50],
                "sigma": 2,
            }
        },
        {"costs": COSTS | {"lead_time": 6}},
        {"maintenance": {"effect": "ard-inf", "rho": 0.7, "factor": 1.3, "max": 3}},
        {
            "threshold": None,
            "hazard": {"unannounced": 0.002, "level": 40, "rate": 0.1, "doubling": 4},
        },
        {
            "model": {
                "kind": "level-driven",
                "levels": [0, 40],
                "speeds": [0.5, 4],
                "pace_sd": 0.2,
                "roughness": 0.3,
                "onset_age": 20,
            }
        },
    ],
)
def test_it_is_no_dearer_than_the_cost_rate_rule(keys):
    ahead, myopic = (ClosedLoop(kind(**keys, **rule), 600).run() for rule in (AHEAD, {}))
    assert ahead.rate < myopic.rate + 2 * ahead.error


def test_it_publishes_the_papers_cost_rates_and_gives_its_own_reason():
    gyro = {"model": GYRO, "threshold": 0.6, "inspect_every": 2.5, "maintenance": None}
    [ahead], [myopic] = (fleet(**gyro, **rule).process([reading(5, 0.18)]) for rule in (AHEAD, {}))
    assert (myopic.action, ahead.action) == (
        "replace",
        "none",
    ) and ahead.cost_rate == myopic.cost_rate
    assert "waiting saves" in ahead.reason and "cost rate" not in ahead.reason
    assert not ahead.replace_due


@pytest.mark.parametrize("rule", ["cost-rate", "look-ahead"])
def test_a_reason_quotes_the_figures_that_decided(rule):
    told = []
    ClosedLoop(kind(**CRACK, policy={"rule": rule}), 40, listen=told.extend).run()
    decisions = [
        d for d in fleet(**CRACK, policy={"rule": rule}).process(told) if d.action != "failed"
    ]
    assert {d.action for d in decisions} == {"none", "maintain", "replace"}
    for decision in decisions:
        rates = decision.cost_rate
        assert decision.saving >= 0
        if rule == "look-ahead":
            assert f"saves {amount(decision.saving)} " in decision.reason
            assert " per h" not in decision.reason
        elif rates.with_pm is not None:
            assert (decision.action == "maintain") == (rates.with_pm < rates.without_pm)
            assert money(rates.with_pm) in decision.reason


def test_the_saving_of_a_replacement_is_the_failure_that_it_avoids():
    """With wear this sure, waiting means a failure, and replacing loses almost no running time."""
    sure = {"model": {"kind": "wiener", "rate": 1, "sigma": 0.02}, "maintenance": None}
    for rule in (AHEAD, {}):
        [decision] = fleet(**sure, **rule).process([reading(38, 38)])
        assert decision.action == "replace"
        assert decision.saving == pytest.approx(COSTS["failure_extra"], rel=0.01)


def test_both_rules_publish_the_same_cost_rates():
    [ahead], [myopic] = (fleet(**CRACK, **rule).process([reading(5, 24)]) for rule in (AHEAD, {}))
    assert ahead.cost_rate == myopic.cost_rate and ahead.cost_rate.with_pm is not None


def test_a_risk_limit_binds_it_too():
    limited = fleet(policy={"rule": "look-ahead", "max_risk": 1e-4}, maintenance=None)
    for decision in limited.process([reading(age, age) for age in range(4, 40, 4)]):
        assert decision.risk <= 1e-4 or decision.action == "replace"
