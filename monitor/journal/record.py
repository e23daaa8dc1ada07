"""What is kept of an asset beside its rows. All of it can be worked out from them again."""

from enum import IntEnum

from msgspec import Struct, field

from monitor.fleet.asset import AssetState
from monitor.fleet.meter import EARLIEST, Meter
from monitor.journal.rows import Key

BEGINNING: Key = (EARLIEST, 0)


class Cause(IntEnum):
    """Why a past is gone through again. Of several, the highest decides what is announced."""

    LOST_STATE = 0
    NEWEST_MESSAGE = 1
    LATE_STREAM_READING = 2
    CHANGE = 3


class Revision(Struct, array_like=True, frozen=True, gc=False):
    """A rebuild that is owed, of all that lies at or after `since`."""

    since: Key
    cause: Cause
    # A live message called for it, and not an import or a new configuration.
    live: bool
    # Further late messages may join it, since they can be judged without its result.
    open: bool
    # Only a first load of the past has called for it.
    quiet: bool = False

    def joined(self, other: "Revision | None") -> "Revision":
        """One revision that does the work of both."""
        if other is None:
            return self
        return Revision(
            min(self.since, other.since),
            max(self.cause, other.cause),
            self.live or other.live,
            self.open and other.open,
            self.quiet and other.quiet,
        )


class Record(Struct, array_like=True, gc=False):
    """An asset's state, with what it takes to judge its next message without a query."""

    type: str = ""
    # What `state` was made with: the type's settings, and the layout of its model's belief.
    fingerprint: str = ""
    state_version: int = 0
    state: AssetState | None = None
    meter: Meter = field(default_factory=Meter)
    revision: Revision | None = None
    # It has messages that count: it is not retired, and not all were withdrawn.
    active: bool = False
    announced: bool = False
    # The number of its last message, of the last before the list in hand, and of its last decision.
    seq: int = 0
    seq_before_list: int = 0
    serial: int = 0
    # The number of its last checkpoint, and the decisions since.
    checkpoint: int = 0
    since_checkpoint: int = 0
    # The highest ever seen. A message beyond them is no duplicate.
    top_time: int = 0
    top_clock: float = -1.0
    # Its last reading stated no time.
    untimed: bool = False
    # The bridge that its messages come through, in a cluster.
    plant: str = ""
    # Of those settings, the ones that shape `state`. Empty until format 3 has seen the asset.
    state_fingerprint: str = ""

    def revise(self, revision: Revision) -> None:
        """Adds this to the revision that the asset is owed."""
        self.revision = revision.joined(self.revision)

    def decide_again(self) -> None:
        """Owes it a rebuild from its last checkpoint, which ends in a revised decision."""
        self.revise(Revision((self.top_time + 1, 0), Cause.CHANGE, live=False, open=False))


class Checkpoint(Struct, array_like=True, gc=False):
    """An asset as it stood after all its rows up to `cut`."""

    asset: str
    number: int
    cut: Key
    meter: Meter
    state: AssetState

    @property
    def supersedes(self) -> int:
        """Dropping this one leaves two at each power of two back.

        So there are few, and one always lies at most a few times as far back as a late message.
        """
        return self.number - 4 * (self.number & -self.number)
