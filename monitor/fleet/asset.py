"""All that the engine remembers of one asset. Its size is bounded."""

from math import inf

from msgspec import Struct

from monitor.fleet.stream import Window

_GAPS_KEPT = 5
_VISIT_SHARE = 1 / 20
# Readings that follow each other quicker than this are most often someone's trial.
TRIAL_SECONDS = 60.0
# Recent use is that of about seven readings, or of two weeks if they come quicker.
_USE_KEPT, _USE_SECONDS = 0.85, 14 * 86400.0
_INSTANT = 1e-6


class Pending(Struct, array_like=True, gc=False):
    """What has come so far in a machine's visit. The bytes hold floats, with NaN for the rest."""

    values: bytes
    conditions: bytes
    age: float
    revisit: bool
    lasting: bool


class Machine(Struct, array_like=True, gc=False):
    """The beliefs about an asset with signals. Never changed in place, nor are its parts."""

    use: bytes
    sensors: bytes
    # One for each signal that is a way to fail.
    parts: tuple["AssetState", ...]
    fused: bytes
    pending: Pending | None = None


class Streams(Struct, array_like=True, gc=False):
    """A window for each signal, and the mean conditions of so many readings."""

    windows: tuple[Window | None, ...]
    conditions: bytes
    count: int


class Fallback(Struct, array_like=True, frozen=True, gc=False):
    """The state before a steep rise that was believed. A reading under `below` restores it."""

    belief: bytes
    belief_age: float
    level: float | None
    band: tuple[float, ...]
    below: float


class AssetState(Struct, array_like=True, gc=False):
    """A position is the usage meter, or Unix seconds on a calendar clock. Levels are wear."""

    type: str
    life: int = 1
    decisions: int = 0
    position: float | None = None
    time: float | None = None
    gaps: tuple[float, ...] = ()
    # The time and meter of a recent reading, and the meter's advance per second.
    use: tuple[float, float, float] | None = None

    origin: float = 0.0
    began: float | None = None
    age_assumed: bool = True
    measured: bool = False
    failed: bool = False
    inspections: int = 0
    pms: int = 0

    belief: bytes = b""
    belief_age: float = 0.0
    level: float | None = None
    new_level: float | None = None
    awaits_shift: bool = False

    inspected_at: float | None = None
    visit_at: float | None = None
    visit_paid: bool = False
    # The kinds of event in this visit, the latest last.
    visit_events: tuple[str, ...] = ()

    # The age and wear of a suspect reading, and the side on which the last surprise lay.
    held: tuple[float, float] | None = None
    surprised: int = 0
    drift: tuple[float, float, float] = (0.0, 0.0, 0.0)
    band: tuple[float, ...] = ()
    onset: bool = False

    window: Window | None = None
    due: float = 0.0

    # These are for a type with signals. A condition holds until its next value.
    conditions: bytes = b""
    machine: Machine | None = None
    streams: Streams | None = None
    failure_reported: bool = False

    # The seconds that the estimate in `use` rests on, and the trial-quick readings in a row.
    use_span: float = 0.0
    quick: int = 0
    # The time of the latest PM or replacement.
    worked_at: float | None = None

    fallback: Fallback | None = None
    # The beliefs that the last life ended with, one for each way to fail, until this life has its own.
    inherited: tuple[bytes, ...] = ()

    def usual_gap(self) -> float | None:
        return sorted(self.gaps)[len(self.gaps) // 2] if self.gaps else None

    def visit_length(self, window: float | None, every: float | None) -> float:
        if window is not None:
            return window
        return _VISIT_SHARE * (every or self.usual_gap() or 0.0)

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
        if self.inspected_at is not None and age > self.inspected_at and self.held is None:
            gap = age - self.inspected_at
            self.quick = min(self.quick + 1, _GAPS_KEPT) if gap < trial_gap else 0
            if self.quick in (0, _GAPS_KEPT):
                self.gaps = (*self.gaps[1 - _GAPS_KEPT :], gap)
        self.inspected_at = age

    def note_use(self, time: float, meter: float) -> None:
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
        parts = self.machine.parts if self.machine else (self,)
        beliefs = (part.inherited[0] if part.inherited else part.belief for part in parts)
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
            new_level=self.new_level,
            inspected_at=0.0,
            conditions=self.conditions,
            use_span=self.use_span,
            quick=self.quick,
            inherited=self.inherited or tuple(beliefs),
        )
        for name in self.__struct_fields__:
            setattr(self, name, getattr(fresh, name))
