"""What really happened: an asset's lives, each cut into stretches by the work and the failures."""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import accumulate
from typing import Literal, Protocol

from msgspec import Struct

from monitor.fleet.asset import VISIT_SHARE
from monitor.fleet.messages import from_micros
from monitor.fleet.meter import starts_again
from monitor.fleet.meter_faults import FAR_STEPS
from monitor.work.record.basis import Basis
from monitor.work.record.forecasts import Published, thinned


class Row(Protocol):
    """What is read of a message in the journal."""

    asset: str
    time: int
    kind: str
    cost: float | None
    suspect: bool

    @property
    def is_event(self) -> bool:
        """Whether it is no reading."""


class End(Struct, array_like=True, gc=False):
    """What ended a stretch.

    `level` is a failure that a reading has shown, at some time since the reading before.
    """

    kind: Literal["pm", "replacement", "failure", "level", "retire"]
    time: int
    position: float
    # It came since the asset's first published decision. What came before is history.
    live: bool
    # It is work that was done during a planned stop.
    in_stop: bool = False

    @property
    def is_failure(self) -> bool:
        """Whether an event or a reading showed one."""
        return self.kind in ("failure", "level")


class Stretch(Struct, array_like=True, gc=False):
    """A part of a life with no work in it. A forecast holds up to the end of its stretch."""

    # The asset stands failed. Otherwise it is known to have worked up to `sound`.
    down: bool
    sound: float
    end: End | None = None
    forecasts: list[Published] = []


class LifeLog(Struct, array_like=True, gc=False):
    """What is kept of one life once its readings have expired: its stretches and its cost."""

    origin: float
    known_origin: bool
    stretches: list[Stretch]
    # Of its inspections and its work, and of its failures beyond the replacement.
    spent: float = 0.0
    # Where its meter wrapped round or was exchanged: the time, and what is added to it from then on.
    shifts: list[tuple[int, float]] = []

    def placed(self, forecast: Published) -> Published:
        """The forecast, on the meter that the life began with."""
        shift = next((shift for time, shift in self.shifts[::-1] if time <= forecast.time), 0.0)
        return forecast.moved(shift) if shift else forecast

    @property
    def end(self) -> End | None:
        """A failed asset's life is over, unless a PM mends it. A retired one's never ended."""
        *earlier, last = self.stretches
        if last.down:
            return next(s.end for s in reversed(earlier) if not s.down)
        return last.end if last.end and last.end.kind == "replacement" else None


class LifeCutter(Struct, array_like=True, gc=False):
    """Goes through an asset's messages in their order. `number` is that of the life in hand."""

    number: int = 0
    # Whether the message in hand came since the first published decision.
    live: bool = False
    life: LifeLog | None = None
    position: float = 0.0
    pms: int = 0
    # The time and position of the last work, which the readings on both sides of it may share.
    worked: tuple[int, float] | None = None
    visit: float | None = None
    gap: float = 0.0
    # No reading has come in this life, so its meter may yet start again.
    unread: bool = True
    # The last reading was past the threshold.
    past: bool = False
    # What the present failure is billed at: the usual, or what its last report stated.
    assumed: float = 0.0
    # The first position of a meter that has fallen, until it is believed or comes back.
    fallen: float | None = None

    @property
    def is_down(self) -> bool:
        """Whether the asset stands failed."""
        return self.life is not None and self.life.stretches[-1].down

    def take(self, message: Row, clock: float | None, past: bool, by: Basis) -> LifeLog | None:
        """`past` is for a reading that shows a failure. Returns the life that a replacement ends."""
        position = self._on_meter(message, clock) if by.usage else message.time / 1e6
        if message.kind in ("pm", "replacement"):
            self.worked = (message.time, position - self._shift)
        if message.kind == "replacement":
            return self._renew(message, position, clock is not None or not by.usage, by)
        if self.life is None:
            self._begin(0.0 if by.usage else position, known=by.usage and clock == 0)
        assert self.life is not None
        if by.usage and self.unread and position < self.position and not message.is_event:
            self.life.origin = 0.0 if starts_again(position, self.position) else position
            self.position = self.life.stretches[-1].sound = position
            self.visit = None
        self.position = max(self.position, position)
        if not message.is_event:
            self._read(message, past, by)
        elif message.kind == "failure":
            self._fail("failure", message, by)
        else:
            in_stop = by.stops.has(message.asset, from_micros(message.time))
            self.life.spent += _price(message, by.costs.next_pm(self.pms, in_stop))
            self.pms += 1
            self._cut("pm", message.time, self.past and self.is_down, in_stop)
        return None

    def retire(self, time: int) -> None:
        """Closes the life in hand, which then never ends."""
        if self.life is not None:
            self.life.stretches[-1].end = End("retire", time, self.position, self.live)

    @property
    def _shift(self) -> float:
        return self.life.shifts[-1][1] if self.life and self.life.shifts else 0.0

    def _on_meter(self, message: Row, clock: float | None) -> float:
        """A meter that leaps counts once it is believed. One that falls and runs on is carried on."""
        if clock is None:
            return self.position
        position = clock + self._shift
        if self.life is None or self.unread or message.is_event:
            return position
        if position >= self.position:
            leaps = message.suspect and 0 < FAR_STEPS * self.gap < position - self.position
            self.fallen = None
            return self.position if leaps else position
        self.fallen = min(position, self.position if self.fallen is None else self.fallen)
        if message.suspect or self.position - position <= self.gap:
            return position
        # The use across the fall is taken to have been the usual, as in the forecast.
        lost, self.fallen = self.position + self.gap - self.fallen, None
        self.life.shifts.append((message.time, self._shift + lost))
        return position + lost

    def _begin(self, origin: float, known: bool) -> None:
        self.life, self.position = LifeLog(origin, known, [Stretch(False, origin)]), origin
        self.pms, self.visit, self.unread, self.past = 0, origin if known else None, True, False
        self.fallen = None

    def _renew(self, message: Row, position: float, known: bool, by: Basis) -> LifeLog | None:
        if ended := self.life:
            last = max(self.position, position)
            in_stop = by.stops.has(message.asset, from_micros(message.time))
            ended.stretches[-1].end = End("replacement", message.time, last, self.live, in_stop)
            ended.spent += _price(
                message, by.costs.renewal_in_stop if in_stop else by.costs.renewal
            )
            self.number += 1
        self._begin(position - self._shift, known)
        return ended

    def _read(self, message: Row, past: bool, by: Basis) -> None:
        assert self.life is not None
        self._pay_for_visit(by)
        if message.suspect:
            return
        stretches, self.unread, self.past = self.life.stretches, False, past
        if past:
            self._fail("level", message, by)
        elif not stretches[-1].down:
            stretches[-1].sound = self.position
        elif (work := stretches[-2].end) and work.kind == "pm":
            stretches[-1].down, stretches[-1].sound = False, self.position

    def _pay_for_visit(self, by: Basis) -> None:
        assert self.life is not None
        window, every = by.asset_type.visit_window, by.asset_type.inspect_every
        usual = every * by.scale if every else self.gap
        length = VISIT_SHARE * usual if window is None else window * by.scale
        if self.visit is None or self.position - self.visit > length:
            self.life.spent += by.costs.inspection * (self.position > self.life.origin)
            self.gap = self.gap if self.visit is None else self.position - self.visit
            self.visit = self.position

    def _fail(self, kind: Literal["failure", "level"], message: Row, by: Basis) -> None:
        """An event after the level, or a second event, reports the same failure."""
        assert self.life is not None
        if not self.is_down:
            self.assumed = by.costs.breakdown
            self.life.spent += self.assumed
            self._cut(kind, message.time, down=True)
        if message.cost is not None:
            self.life.spent += message.cost - self.assumed
            self.assumed = message.cost

    def _cut(
        self, kind: Literal["pm", "failure", "level"], time: int, down: bool, in_stop: bool = False
    ) -> None:
        assert self.life is not None
        self.life.stretches[-1].end = End(kind, time, self.position, self.live, in_stop)
        self.life.stretches.append(Stretch(down, self.position))


def _price(message: Row, usual: float) -> float:
    return usual if message.cost is None else message.cost


def hand_out(forecasts: Iterable[Published], lives: list[LifeLog]) -> None:
    """Gives each to the stretch in which it was made, as far as is known now.

    They come in the order of their publication, which settles ties in time and meter.
    """
    stretches = [stretch for life in lives for stretch in life.stretches]
    ends = [stretch.end for stretch in stretches if stretch.end]
    times = list(accumulate((end.time for end in ends), max))
    index, last = 0, None
    for forecast in forecasts:
        if last and (forecast.time < last.time or _went_back(forecast, last)):
            index = 0
        index, last = max(index, bisect_left(times, forecast.time)), forecast
        while index < len(ends):
            end = ends[index]
            if end.kind == forecast.trigger and end.time == forecast.time:
                index += 1
                break
            follows = forecast.trigger != "reading" and _is_own_end(forecast, ends, index)
            if not follows and forecast.time <= end.time and forecast.position <= end.position:
                break
            index += 1
        if index < len(stretches):
            stretches[index].forecasts.append(forecast)
    for stretch in stretches:
        stretch.forecasts = thinned(stretch.forecasts)


def _went_back(forecast: Published, last: Published) -> bool:
    """After a withdrawal. A meter that a replacement has reset does not count."""
    return forecast.position < last.position and "replacement" not in (
        forecast.trigger,
        last.trigger,
    )


def _is_own_end(forecast: Published, ends: list[End], index: int) -> bool:
    """Whether the event that called for it comes later at the same time, as after a failure."""
    while index < len(ends) and ends[index].time == forecast.time:
        if ends[index].kind == forecast.trigger:
            return True
        index += 1
    return False
