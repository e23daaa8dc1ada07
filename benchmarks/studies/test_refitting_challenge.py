"""The long studies that go with tests/refitting/test_challenge.py."""

from tests.machines import engines
from tests.refitting.lives import BARE
from tests.refitting.test_challenge import challenger
from tests.support import kind


def test_a_fusion_is_learnt_beside_a_limit_that_no_life_came_near():
    messages, _ = engines(14, seed=0)
    signals = {"a": {"threshold": 100}, "b": {}, "c": {}}
    written = kind(**BARE, threshold=None, baseline=None, signals=signals, inspect_every=1.5)
    new, found = challenger(written, messages)
    limit = new.wear.modes["a"]
    assert new.fusion and (limit.threshold, limit.sign, limit.model.kind) == (100, 1, "adaptive")
    assert found.failures == 14 and found.chance_errors[1] < found.chance_errors[0]
