"""The states of a live case, and what moves it from one to another."""

from datetime import datetime
from enum import Enum, auto
from typing import NamedTuple

from monitor.text.notes import note
from monitor.work.cases.case import Case, Entry, State, Why

ITSELF = "monitor"


class Turn(Enum):
    """What can happen to a case that has not ended."""

    # What the advice does.
    ADVISED = auto()
    ADVISED_BEFORE_ITS_DAY = auto()
    LIKELY_TO_FAIL_FIRST = auto()
    WORSE = auto()
    ANOTHER_EXCESS = auto()
    RISEN = auto()
    FAULT_NAMED = auto()
    ANOTHER_SENSOR = auto()
    # What the calendar does.
    MISSED = auto()
    STOP_MOVED = auto()
    STOP_CANCELLED = auto()
    # What people do.
    SEEN = auto()
    PLANNED = auto()
    DISMISSED = auto()
    OPENED = auto()


class Step(NamedTuple):
    """The new state, what people are told, and the code of what the case's story says of it."""

    state: State
    tell: Why | None = None
    did: str = ""


_LIVE: tuple[State, ...] = ("open", "seen", "planned", "dismissed")
_QUIET: tuple[State, ...] = ("planned", "dismissed")
_NEWS: dict[State, Step] = {"open": Step("open", "new"), "seen": Step("seen", "new")}

# A state that a turn does not name stays as it is.
TRANSITIONS: dict[Turn, dict[State, Step]] = {
    Turn.ADVISED: _NEWS | {"dismissed": Step("open", "new", "advised")},
    Turn.ADVISED_BEFORE_ITS_DAY: {"planned": Step("planned", "sooner")},
    Turn.LIKELY_TO_FAIL_FIRST: {"planned": Step("open", "worse", "fail_first")},
    Turn.WORSE: dict.fromkeys(_QUIET, Step("open", "worse", "worse")),
    Turn.ANOTHER_EXCESS: _NEWS | dict.fromkeys(_QUIET, Step("open", "worse", "excess")),
    Turn.RISEN: dict.fromkeys(_LIVE, Step("open", "risen", "risen")),
    Turn.FAULT_NAMED: dict.fromkeys(_LIVE, Step("open", "named", "named"))
    | {"planned": Step("planned", "named")},
    Turn.ANOTHER_SENSOR: dict.fromkeys(_LIVE, Step("open", "sensor", "sensor")),
    Turn.MISSED: {"planned": Step("open", "missed", "missed")},
    Turn.STOP_MOVED: {"planned": Step("planned", "moved", "moved")},
    Turn.STOP_CANCELLED: {"planned": Step("open", "cancelled", "cancelled")},
    Turn.SEEN: {state: Step("seen") for state in _LIVE if state != "planned"},
    Turn.PLANNED: dict.fromkeys(_LIVE, Step("planned")),
    Turn.DISMISSED: dict.fromkeys(_LIVE, Step("dismissed")),
    Turn.OPENED: dict.fromkeys(_LIVE, Step("open")),
}


def take(case: Case, turn: Turn, now: datetime) -> Why | None:
    """Moves the case on. Returns why people are to hear of it, if they are."""
    step = TRANSITIONS[turn].get(case.state, Step(case.state))
    case.state = step.state
    if step.state != "planned":
        case.planned_for = case.planned_at = case.missed_at = None
        case.in_stop, case.stop = False, ""
    if step.did:
        day = {"day": str(case.planned_for)} if case.planned_for else {}
        case.notes += (Entry(now, ITSELF, (note(f"cases.did_{step.did}", **day),)),)
    return step.tell
