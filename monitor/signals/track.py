"""What is known of one signal of one asset, and one reading of it on its way in."""

from math import inf
from typing import TYPE_CHECKING, Self

from msgspec import Struct, field

# The findings which say that a reading came from a broken sensor.
FAULTS = frozenset({"impossible", "out_of_range", "dead"})
# A signal that no fit knows must have moved this often before standing still means anything.
LIVELY = 5


class Copyable(Struct, gc=False):
    """A struct that is copied for every reading."""

    if TYPE_CHECKING:

        def copy(self) -> Self:
            """Several times quicker than `replace`."""
            return self
    else:
        copy = Struct.__copy__


class Limits(Struct, frozen=True, gc=False):
    """The figures by which one asset's readings of one signal are judged.

    Levels are wear: the reading times `gain`, which always rises. What is not set is infinite.
    """

    name: str
    level_unit: str | None
    # Negative for a signal that falls. Its size puts the asset on the scale of a shared model.
    gain: float
    # Where lives end. With a hazard alone there is such a level, and yet no `threshold`.
    limit: float
    threshold: float
    # The same as it was stated, and whether that was as `danger`.
    stated: float | None
    is_danger: bool
    # Whether a level at the threshold is itself a failure.
    fails: bool
    baseline: float | None
    baseline_sd: float
    # These are as read: what the sensor can truly give, and the level of a standstill.
    lowest: float
    highest: float
    stopped_below: float
    # A reading this much better than new is a code, like -9999.
    absurd_fall: float
    # What a fit has seen of it: its largest step, and its longest run of equal readings.
    largest_step: float
    most_repeats: int
    known_to_move: bool
    # Whether anything rests on it, and whether the conditions move it.
    heeded: bool
    corrected: bool
    # For its health: 1 or -1, which makes wear rise even for a signal that is no failure mode.
    worse: float
    # On that scale: the two borders, of which `alert` is never the higher, and the last limit of all.
    alert: float
    danger: float
    end: float
    # Its scatter as a fit found it or as it is assumed, and the readings that this counts for.
    scatter: float
    scatter_weight: float
    # The alike points of one asset share a group above 0.
    group: int
    # For a wall's thickness, the least time between readings that gives a short-term rate.
    gauge_gap: float

    @property
    def can_fail(self) -> bool:
        return self.limit < inf


class Fallback(Struct, array_like=True, frozen=True, gc=False):
    """The state before readings that were believed on trial. One under `below` belies a rise."""

    belief: bytes
    belief_age: float
    level: float | None
    band: tuple[float, ...]
    below: float


class Watch(Copyable, array_like=True, gc=False):
    """What is usual for one signal, and its health. It outlasts a life, and is copied to be changed."""

    # The mean of so many quiet readings, and the sum of so many squared deviations from it.
    usual: float = 0.0
    weight: int = 0
    squares: float = 0.0
    count: int = 0
    # The same sum for its deviations from its neighbours, as shares of its level.
    own_squares: float = 0.0
    own_count: int = 0
    # The last two levels, and the rise of its own at the last, also in standard deviations.
    level: float | None = None
    before: float | None = None
    own: float = 0.0
    score: float = 0.0
    risen: bool = False
    # How much of that rise its model foretold.
    explained: float = 0.0
    # The zone that it is in, and by how much its latest readings have lain under that, in all.
    zone: int = 0
    under: float = 0.0
    # The lowest level since it left `danger`, until it is on its way back.
    eased: float = inf
    # A person has accepted levels up to this one.
    accepted: float = -inf
    # Work was done since the last reading.
    worked: bool = False
    # Its last visit lacked a point that the one before had.
    waited: bool = False
    grade: int = 0
    finding: str = ""
    since: float | None = None


_UNWATCHED = Watch()


class Track(Copyable, array_like=True, gc=False):
    """One signal in one life. It is copied before it is changed. Levels are wear."""

    # The sensor: its last value, when that came, and the usual time between two.
    value: float | None = None
    seen_at: float = 0.0
    gap: float = 0.0
    # The inspections that it has missed, its equal readings in a row, and how freely it moves.
    missed: int = 0
    repeats: int = 0
    moves: int = 0
    # Its moves since the last repeat, its worst reading, and what the screening found in its last.
    streak: int = 0
    peak: float = -inf
    finding: str = ""

    level: float | None = None
    measured: bool = False
    # The age and wear of a suspect reading, and the side on which the last surprise lay.
    held: tuple[float, float] | None = None
    surprised: int = 0

    # A signal with no model is only smoothed, over so many readings. `last` was the last used.
    last: float | None = None
    slope: float = 0.0
    smoothed: int = 0

    # The rest is for a failure mode. Its ages are on the clock by which it wears.
    belief: bytes = b""
    belief_age: float = 0.0
    new_level: float | None = None
    failed: bool = False
    awaits_shift: bool = False
    drift: tuple[float, float, float] = (0.0, 0.0, 0.0)
    band: tuple[float, ...] = ()
    onset: bool = False
    # From before a steep rise, and from before a run of equal readings.
    fallback: Fallback | None = None
    before_repeats: Fallback | None = None
    # The belief that the last life ended with, until this life has its own.
    inherited: bytes = b""

    watch: Watch = field(default_factory=lambda: _UNWATCHED)
    # For a wall's thickness: the age and level of its first reading, and of its last two.
    gaugings: tuple[tuple[float, float], ...] = ()

    @property
    def is_lively(self) -> bool:
        """Whether its readings have seldom been equal, so that a repeat means something."""
        return self.moves >= LIVELY

    def as_fallback(self, below: float = -inf) -> Fallback:
        """Its belief as it stands."""
        return Fallback(self.belief, self.belief_age, self.level, self.band, below)

    def restore(self, before: Fallback) -> None:
        """Takes back the readings since."""
        self.belief, self.belief_age = before.belief, before.belief_age
        self.level, self.band = before.level, before.band


class Sample(Struct, gc=False):
    """A reading of one signal, or an event as it strikes that signal."""

    track: Track
    limits: Limits
    trigger: str
    age: float
    # Of the whole asset: the flags of its decision, and what is known of this life.
    flags: list[str]
    age_assumed: bool
    pms: int
    # As read, and as wear once it is corrected for the conditions.
    value: float = 0.0
    wear: float = -inf
    revisit: bool = False
    # A stream has stayed at a higher level, so this reading needs no second one.
    lasting: bool = False
    # The wear since the last reading that a stated or fitted model expected.
    foretold: float = 0.0
    # The code of the detector that found against it. Empty for a reading that is used.
    finding: str = ""

    def has_readings(self, count: int) -> bool:
        """Whether just so many were used in this life, and nothing else has happened in it."""
        return not self.pms and not self.track.failed and self.track.band[:1] == (count,)

    def is_jump(self, step: float, share: float) -> bool:
        """Whether the step is over this share of the way from new to failed."""
        return abs(step) > share * abs(self.limits.limit - (self.track.new_level or 0.0))

    def is_past(self, level: float | None) -> bool:
        """Whether this level is a failure."""
        return self.limits.fails and level is not None and level >= self.limits.limit
