"""The long studies that go with tests/fitting/test_untidy_histories.py."""

import monitor
from tests import untidy
from tests.fitting.test_untidy_histories import BATTERY


def test_an_untidy_history_is_fit_to_plan_on_and_the_file_says_so():
    found = monitor.fit(untidy.history(BATTERY, 25, 5), BATTERY.threshold, unit="d")
    assert found.type["verdict"]["grade"] == found.verdict.grade != "too weak"
    cost, failures, _ = untidy.by_monitor(BATTERY, found.type).bill(200)
    assert cost < 1.08 * untidy.by_alarm(BATTERY, 84).bill(200)[0] and failures < 0.02


def test_a_knee_beyond_the_history_is_still_caught():
    cutter = untidy.PLANTS["cutter"]
    found = monitor.fit(untidy.history(cutter, 15, 2), cutter.threshold, unit="d")
    assert found.verdict.unseen_share > 0.3
    assert untidy.by_monitor(cutter, found.type).bill(200)[1] < 0.12
