"""All that the engine remembers of one asset. Its size is bounded."""

from math import inf

from msgspec import Struct

from monitor.fleet.diagnoses import Diagnoses
from monitor.fleet.messages import Waveform
from monitor.fleet.stream import Streams
from monitor.signals.track import Copyable, Track

_GAPS_KEPT = 5
# A visit lasts for this share of the time between inspections.
VISIT_SHARE = 1 / 20
# Readings that follow each other quicker than this are most often someone's trial.
TRIAL_SECONDS = 60.0
# Recent use is that of about seven readings, or of two weeks if they come quicker.
_USE_KEPT, _USE_SECONDS = 0.85, 14 * 86400.0
_INSTANT = 1e-6


# A reading's signals and then its conditions, with None for those that it does not hold.
Values = tuple[float | None, ...]


class Visit(Struct, array_like=True, frozen=True, gc=False):
    """A reading that still lacks some values, and the beliefs from before it.

    When more of them come, the whole is taken in again from those.
    """

    values: Values
    age: float
    revisit: bool
    tracks: tuple[Track, ...]
    duty: bytes
    fused: Track | None


class StrayMeter(Struct, array_like=True, frozen=True, gc=False):
    """The first and the latest of some meters that fell or leapt, each with its time."""

    first: float
    first_time: float | None
    last: float
    time: float | None


class AssetState(Copyable, array_like=True, gc=False):
    """A position is the usage meter, or Unix seconds on a calendar clock."""

    type: str
    life: int = 1
    decisions: int = 0

    # Its routine, which carries over from one life to the next.
    position: float | None = None
    time: float | None = None
    gaps: tuple[float, ...] = ()
    # The trial-quick readings in a row.
    quick: int = 0
    # The time and meter of a recent reading, and the meter's advance per second, over so many seconds.
    use: tuple[float, float, float] | None = None
    use_span: float = 0.0
    # A condition holds until its next value.
    conditions: Values = ()
    # The names that its type's patterns have taken. Each signal whose readings state its threshold,
    # with that and, if no key says so, the way to it.
    points: tuple[str, ...] = ()
    thresholds: tuple[tuple[str, float, str], ...] = ()

    # This life.
    origin: float = 0.0
    began: float | None = None
    age_assumed: bool = True
    inspections: int = 0
    pms: int = 0
    failure_reported: bool = False
    # The time of the latest PM or replacement.
    worked_at: float | None = None

    # The latest visit, with the kinds of event in it, the latest last.
    inspected_at: float | None = None
    visit_at: float | None = None
    visit_paid: bool = False
    visit_events: tuple[str, ...] = ()
    unfinished: Visit | None = None
    # For a stream: its readings since the last inspection, and the age at which the next is due.
    streams: Streams | None = None
    due: float = 0.0
    # For each signal of a stream: how high it has lately run, between inspections too.
    tops: tuple[float, ...] = ()

    # The beliefs: of each signal, of how it has been run, and of the fusion.
    tracks: tuple[Track, ...] = ()
    duty: bytes = b""
    fused: Track | None = None
    # Whether any signal has been used, has failed, or holds a suspect reading.
    measured: bool = False
    failed: bool = False
    in_doubt: bool = False

    # A meter that is not believed yet. And of one that fell and ran on: where it had stood, and
    # how far the origin was moved back.
    stray_meter: StrayMeter | None = None
    former_meter: tuple[float, float] | None = None

    # What its waveforms show in this life. A stream's latest records wait for its next inspection.
    diagnoses: Diagnoses | None = None
    unjudged: dict[str, Waveform] | None = None

    def usual_gap(self) -> float | None:
        """The median time between its latest inspections."""
        return sorted(self.gaps)[len(self.gaps) // 2] if self.gaps else None

    def visit_length(self, window: float | None, every: float | None) -> float:
        """By its type's `visit_window` and `inspect_every`, where those are set."""
        if window is not None:
            return window
        return VISIT_SHARE * (every or self.usual_gap() or 0.0)

    def join_visit(self, age: float, length: float) -> bool:
        """Whether this age falls in the last visit. If not, a new one begins."""
        if self.visit_at is not None and age - self.visit_at <= length * (1 + 1e-9):
            return True
        self.visit_at, self.visit_paid, self.visit_events = age, False, ()
        return False

    def pay_for_visit(self, age: float, trial_gap: float) -> None:
        """A gap under `trial_gap` is no routine until there has been a run of them."""
        if self.visit_paid:
            return
        self.visit_paid = True
        self.inspections += age > 0 and "replacement" not in self.visit_events
        if self.inspected_at is not None and age > self.inspected_at and not self.in_doubt:
            gap = age - self.inspected_at
            self.quick = min(self.quick + 1, _GAPS_KEPT) if gap < trial_gap else 0
            if self.quick in (0, _GAPS_KEPT):
                self.gaps = (*self.gaps[1 - _GAPS_KEPT :], gap)
        self.inspected_at = age

    def note_use(self, time: float, meter: float) -> None:
        """Learns how fast its meter runs."""
        if self.use and not self.use_span and 0 < time - self.use[0] < 1 and meter != self.use[1]:
            # An undated past has come in one go, and its times say nothing of the asset's use.
            self.use = (time, inf, 0.0)
        elif self.use and self.use[1] == inf:
            # Use counts from here. With a span, however short, no later list is taken for a past.
            self.use, self.use_span = (time, meter, 0.0), _INSTANT
        elif self.use is None or meter < self.use[1]:
            self.use = (time, meter, self.use[2] if self.use else 0.0)
        elif time - self.use[0] >= TRIAL_SECONDS:
            # All the use over all the time, so that an idle day counts as one day and no more.
            then, before, usual = self.use
            kept = max(_USE_KEPT, 1 - (time - then) / _USE_SECONDS) * self.use_span
            self.use_span = kept + time - then
            self.use = (time, meter, (kept * usual + meter - before) / self.use_span)

    def renew(self, position: float, time: float | None) -> None:
        """Starts the next life. What is known of the asset's routine carries over."""
        fresh = AssetState(
            self.type,
            life=self.life + (self.decisions > 0),
            position=position,
            time=self.time,
            gaps=self.gaps,
            use=self.use,
            origin=position,
            began=time,
            age_assumed=False,
            inspected_at=0.0,
            conditions=self.conditions,
            points=self.points,
            thresholds=self.thresholds,
            use_span=self.use_span,
            quick=self.quick,
            tracks=tuple(
                Track(
                    new_level=old.new_level, inherited=old.inherited or old.belief, watch=old.watch
                )
                for old in self.tracks
            ),
        )
        for name in self.__struct_fields__:
            setattr(self, name, getattr(fresh, name))
