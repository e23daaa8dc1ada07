"""How far one asset is scored: what must be remembered to go on from there."""

from msgspec import Struct, field

from monitor.fleet.decision import Decision
from monitor.fleet.meter import EARLIEST, Meter
from monitor.work.record.basis import Basis, levels_of
from monitor.work.record.forecasts import Published, forecast_of
from monitor.work.record.lives import LifeCutter, LifeLog
from monitor.work.record.readings import Steps
from monitor.work.record.sums import Score

# A reading's time and position.
Spot = tuple[int, float]


class Bookmark(Struct, array_like=True, gc=False):
    """The cutter after all the messages up to `cut`, of those that came after the `retired` one."""

    cutter: LifeCutter = field(default_factory=LifeCutter)
    cut: tuple[int, int] = (EARLIEST, 0)
    meter: Meter = field(default_factory=Meter)
    retired: int = 0
    messages: int = 0


class Scored(Struct, array_like=True, gc=False):
    """A life, and what it has added to its type's sums."""

    life: LifeLog
    type: str
    scores: list[Score]


class AssetProgress(Struct, array_like=True, gc=False):
    """How far one asset is scored."""

    # The place of its last decision, and the number of its last message.
    place: int = 0
    seq: int = 0
    # Where its first published decision stands, and the last forecast.
    began: Spot | None = None
    last: Published | None = None
    # The readings that have first shown a failure since then, and whether the last one was past.
    crossings: list[Spot] = []
    past: bool = False
    # The meters that a stream's events were given, by time, since its readings expire.
    meters: dict[int, float] = {}
    bookmarks: list[Bookmark] = []
    # From this time on, a rebuild had yet to say which readings are suspect.
    unsettled: int | None = None
    # The readings of the life in hand, and the type and model that they count for.
    steps: Steps = field(default_factory=Steps)
    steps_of: tuple[str, int] = ("", 0)

    def is_live(self, time: int, meter: float | None, after_live: bool) -> bool:
        """`meter` is for a message with no date, which may be of a history that was imported later."""
        if self.began is None or time < self.began[0]:
            return False
        return after_live or meter is None or meter >= self.began[1]

    def hear(self, place: int, decision: Decision, by: Basis) -> Published:
        """Takes in the next published decision, and returns its forecast."""
        forecast = self.last = forecast_of(place, decision, self.last, by)
        if self.began is None:
            self.began = (forecast.time + forecast.revised, forecast.position)
        if decision.trigger != "reading":
            self.past = False
            if by.usage and by.asset_type.readings == "stream":
                self.meters[forecast.time] = forecast.position
        elif "suspect" not in decision.flags:
            was_past = self.past and "revised" not in decision.flags
            self.past = decision.action == "failed" and by.is_past(levels_of(decision))
            if self.past and not was_past:
                self.crossings.append((forecast.time, forecast.position))
        return forecast
