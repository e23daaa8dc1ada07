"""A message that calls for a decision, on its way from the timeline to the advisor."""

import numpy as np
from msgspec import Struct

from monitor.fleet.asset import AssetState, Machine
from monitor.fleet.decision import Decision, Trigger
from monitor.fleet.messages import Message
from monitor.wear.base import Array


class DecisionPoint(Struct, gc=False):
    place: int
    message: Message
    state: AssetState
    trigger: Trigger
    age: float
    flags: list[str]
    wear: float = 0.0
    # The belief to decide on, where that is not the state's own.
    view: bytes | None = None
    revisit: bool = False
    # A stream has stayed past the threshold, so this reading needs no second one.
    lasting: bool = False
    # Why the reading is in doubt, if it is.
    doubt: str = ""
    # For a machine: its signals and conditions as read, the beliefs to decide on, and the names
    # of the signals that were not believed or have gone quiet.
    values: Array | None = None
    machine: Machine | None = None
    suspects: tuple[str, ...] = ()
    quiet: tuple[str, ...] = ()
    # The decision that would be made if a doubted rise were true.
    if_true: Decision | None = None


def stack(beliefs: list[bytes]) -> Array:
    """Each asset keeps its belief as bytes. The maths takes them as columns."""
    return np.frombuffer(b"".join(beliefs)).reshape(len(beliefs), -1).T


def unstack(belief: Array) -> list[bytes]:
    joined, size = belief.T.tobytes(), 8 * len(belief)
    return [joined[start : start + size] for start in range(0, len(joined), size)]
