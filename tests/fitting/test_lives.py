from math import nan

import numpy as np
from numpy.testing import assert_equal

from monitor.fitting.past.lives import Life, cut_lives
from tests.machines import readings
from tests.support import event, reading


def test_a_visit_is_one_column_and_a_condition_holds_until_its_next_value():
    messages = [
        *(readings(10, a=1, load=5), readings(10.1, b=2), readings(10.2, a=1.5)),
        *(readings(20, a=3), event(20, "pm"), readings(20, b=4), readings(25, load=6)),
        *(readings(30, a=5), event(33, "failure"), event(34, "replacement"), readings(44, a=1)),
    ]
    (first, second), notes = cut_lives(messages, True, "h", ["a", "b"], ["load"])
    assert_equal(first.ages, [10, 10.2, 20, 20, 20, 30])
    assert_equal(first.signals, [[1, 1.5, 3, nan, nan, 5], [2, nan, nan, nan, 4, nan]])
    assert_equal(first.conditions, [[5, 5, 5, 5, 5, 6]])
    assert_equal(first.of_signal("b").values, [2, nan, 4])
    assert (first.last_pm, first.failure, first.replaced_at, notes) == (3, 33, 34, [])
    assert (second.ages, second.conditions, second.has_ended) == ([10], [[6]], False)


def test_a_life_keeps_the_mark_that_fitted_files_hold_whatever_its_signal_is_called():
    values = [-0.0, 1.5, 2.5, 4.0, 7.0]
    [bare], _ = cut_lives([reading(*pair) for pair in enumerate(values)], True, "h")
    [named], _ = cut_lives([readings(n, x=x) for n, x in enumerate(values)], True, "h", ["x"])
    flat = Life("a", np.arange(5.0), np.array(values))
    assert bare.mark() == named.mark() == flat.mark() == "83a3323f"
