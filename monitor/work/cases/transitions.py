"""The states of a live case, and what moves it from one to another."""

from datetime import datetime
from enum import Enum, auto
from typing import NamedTuple

from monitor.work.cases.case import Case, Note, State, Why

ITSELF = "monitor"


class Turn(Enum):
    # What the advice does.
    ADVISED = auto()
    ADVISED_BEFORE_ITS_DAY = auto()
    LIKELY_TO_FAIL_FIRST = auto()
    WORSE = auto()
    ANOTHER_EXCESS = auto()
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
    """The new state, what people are told, and what the case's story says of it."""

    state: State
    tell: Why | None = None
    did: str = ""


def _again(tell: Why, why: str) -> Step:
    return Step("open", tell, f"opened it again, as {why}")


_LIVE: tuple[State, ...] = ("open", "seen", "planned", "dismissed")
_QUIET: tuple[State, ...] = ("planned", "dismissed")
_NEWS: dict[State, Step] = {"open": Step("open", "new"), "seen": Step("seen", "new")}

# A state that a turn does not name stays as it is.
TRANSITIONS: dict[Turn, dict[State, Step]] = {
    Turn.ADVISED: _NEWS | {"dismissed": _again("new", "the work is now advised")},
    Turn.ADVISED_BEFORE_ITS_DAY: {"planned": Step("planned", "sooner")},
    Turn.LIKELY_TO_FAIL_FIRST: {
        "planned": _again("worse", "it is now likely to fail before its planned day")
    },
    Turn.WORSE: dict.fromkeys(_QUIET, _again("worse", "things have got clearly worse")),
    Turn.ANOTHER_EXCESS: _NEWS
    | dict.fromkeys(_QUIET, _again("worse", "another reading is past its threshold")),
    Turn.MISSED: {"planned": _again("missed", "its planned day has passed with no work reported")},
    Turn.STOP_MOVED: {"planned": Step("planned", "moved", "moved it with its stop")},
    Turn.STOP_CANCELLED: {"planned": _again("cancelled", "its stop is off, or no longer takes it")},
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
        day = f" to {case.planned_for}" if case.planned_for else ""
        case.notes += (Note(now, ITSELF, step.did + day),)
    return step.tell
