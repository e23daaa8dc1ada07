"""Which signal a decision rests on, and how each signal stands."""

from itertools import repeat

from msgspec import Struct

from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.forecast import Forecast, Forecaster
from monitor.signals.competing import FirstFailure
from monitor.signals.self_checks import is_near_threshold
from monitor.wear.base import Array
from monitor.wear.model import Estimate
from monitor.wear.process import Process
from monitor.wear.rul.life import RemainingLife


class Cause(Struct, gc=False):
    """A signal by its place, with its figures as wear."""

    row: int
    # Whether it has enough readings for a rate.
    is_known: float
    level: float
    rate: float
    rate_sd: float | None
    speed: float
    # The levels of the other modes, by their places.
    others: dict[int, float] | None = None


class Causes:
    """Finds, for each asset of a type, the signal that most shortens its life."""

    def __init__(self, forecaster: Forecaster) -> None:
        self._rows = forecaster.rows
        signals = enumerate(forecaster.asset_type.sensing.signals.values())
        # Of each signal that may be fused: its weight, its level when new, and its way from there.
        self._fused = {
            row: (s.weight, s.baseline or 0.0, (s.worn or 0.0) - (s.baseline or 0.0) + 1e-100)
            for row, s in signals
            if not s.can_fail
        }

    def of(
        self, points: list[DecisionPoint], ahead: Forecast, whole: Estimate, life: RemainingLife
    ) -> list[Cause]:
        """`whole` and `life` are of each asset as it stands."""
        if not isinstance(life, FirstFailure):
            return _causes(self._rows[0], whole, ahead.belief[1], ahead.belief[2])
        modes = [
            _causes(row, wear.estimate(part.belief, part.clock), part.speed, part.ready)
            for row, (wear, part) in zip(self._rows, ahead.risks.parts(ahead.belief), strict=False)
            if isinstance(wear, Process)
        ]
        causes = []
        for point, soonest, *own in zip(points, life.mode.tolist(), *modes, strict=True):
            mode = self._at_its_end(point, not any(each.is_known for each in own), soonest)
            causes.append(own[mode] if mode < len(own) else self._most_worn(point))
            causes[-1].others = {each.row: each.level for each in own}
        return causes

    def _at_its_end(self, point: DecisionPoint, learning: bool, soonest: int) -> int:
        """A mode that has failed comes before the likeliest. With no forecast, so does one near its end."""
        state = point.state
        for mode, row in enumerate(self._rows if state.failed or learning else ()):
            track, limits = state.tracks[row], point.asset.limits[row]
            if state.failure_reported:
                if track.level is not None and track.level >= limits.threshold:
                    return mode
            elif track.failed if state.failed else is_near_threshold(track, limits):
                return mode
        return soonest

    def _most_worn(self, point: DecisionPoint) -> Cause:
        """Of the signals in a fusion, by its weight and its share of the way to its level at a failure."""

        def score(row: int) -> float:
            (weight, new, way), level = self._fused[row], point.state.tracks[row].level
            return weight * (0.01 if level is None else min(max((level - new) / way, 0.01), 2.0))

        row = max(self._fused, key=score)
        track = point.state.tracks[row]
        return Cause(row, True, track.level or 0.0, abs(track.slope), None, track.slope)


def _causes(row: int, estimate: Estimate, speed: Array, ready: Array) -> list[Cause]:
    columns = (ready, estimate.level, estimate.rate, estimate.rate_sd, estimate.speed * speed)
    return list(map(Cause, repeat(row), *[column.tolist() for column in columns]))
