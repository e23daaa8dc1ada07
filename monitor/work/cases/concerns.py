"""When an asset's health calls for a look, and when that has got clearly worse, or is over."""

from msgspec import Struct

from monitor.fleet.asset import AssetState
from monitor.fleet.decision import Decision
from monitor.signals import health

# By this share of the level that people knew of. That is nearly a whole zone of ISO 10816-3.
_CLEARLY = 0.5


class Concern(Struct, array_like=True, frozen=True, gc=False):
    """What a look is called for on: a signal, with its level and its usual one as wear that rises."""

    signal: str | None
    level: float
    usual: float

    def is_worse_than(self, known: "Concern") -> bool:
        """Whether people who know of that one are to hear of this."""
        if self.signal == known.signal:
            return self.level - known.level > _CLEARLY * abs(known.level)
        return self._times_usual() > (1 + _CLEARLY) * max(known._times_usual(), 1.0)

    def _times_usual(self) -> float:
        return 1 + (self.level - self.usual) / abs(self.usual) if self.usual else 1.0


def calls_for_a_look(decision: Decision) -> bool:
    """Whether it opens an `investigate` case."""
    return decision.health == "alert"


def is_over(decision: Decision) -> bool:
    """For one that calls for no look: whether the case lapses. A level that is watched keeps it."""
    return decision.health == "good"


def faults_of(state: AssetState) -> tuple[str, ...]:
    """Those of its diagnoses that call for a look."""
    points = (state.diagnoses or {}).values()
    return tuple(sorted({own.standing.fault or "" for own in points if own.calls_for_a_look}))


def concern_of(decision: Decision, state: AssetState) -> Concern | None:
    """None unless it calls for a look."""
    if not calls_for_a_look(decision):
        return None
    if not (decision.change and state.tracks):
        # It rests on a diagnosis alone, so any clear rise will be news.
        return Concern(None, 1.0, 1.0)
    watches = [track.watch for track in state.tracks]
    watch = watches[health.worst(watches)]
    return Concern(decision.change.signal, watch.level or 0.0, watch.usual)
