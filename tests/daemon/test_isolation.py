"""A fault in the engine costs one asset one decision."""

import pytest

from monitor.fleet.advisor import Advisor
from monitor.fleet.tracker import Tracker
from tests.desk import Desk
from tests.support import hour, reading


@pytest.mark.parametrize(("part", "method"), [(Tracker, "track"), (Advisor, "decide")])
@pytest.mark.parametrize("known", [False, True])
def test_the_asset_is_reported_and_the_others_go_on(tmp_path, monkeypatch, part, method, known):
    sound, desk = getattr(part, method), Desk(tmp_path)

    def faulty(self, points):
        result = sound(self, points)
        if any(point.values == (9.5,) for point in points):
            raise OverflowError("too large")
        return result

    def visit(clock, **levels):
        return desk.send(*(reading(clock, v, name, time=hour(clock)) for name, v in levels.items()))

    monkeypatch.setattr(part, method, faulty)
    visit(4, a=4, c=4, **{"b": 4} if known else {})
    decided = visit(8, a=8, b=9.5, c=9)
    assert [(d["asset"], d["level"], d["flags"]) for d in decided] == [
        ("a", 8, ["age_assumed"]),
        ("c", 9, ["age_assumed"]),
    ]
    assert sum(b"No decision could be made for 'b'" in o.body for o in desk.outputs) == 1
    desk.restart()
    assert [d["asset"] for d in visit(12, a=12, b=13, c=13)] == ["a", "b", "c"]
    desk.close()
