"""A message that calls for a decision, on its way from the timeline to the advisor."""

from monitor.fleet.asset import Values
from monitor.fleet.decision import Decision, Figures, Trigger
from monitor.fleet.forecast import Subject
from monitor.fleet.messages import Message


class DecisionPoint(Subject, gc=False):
    """`place` is the message's in its batch. The tracker and the advisor add to the `flags`."""

    place: int
    message: Message
    trigger: Trigger
    flags: list[str]
    values: Values = ()
    revisit: bool = False
    # A stream has stayed at a higher level, so this reading needs no second one.
    lasting: bool = False
    # Why the reading is not used, if it is not: the code under "doubt", and its figures.
    doubt: Figures | None = None
    # The named signals that were not believed, and each broken sensor's fault and name.
    suspects: tuple[str, ...] = ()
    faults: tuple[tuple[str, str], ...] = ()
    # The decision that would be made if a doubted rise were true.
    if_true: Decision | None = None
