"""The reasons that are a case's own, since its decision's would say too little."""

from collections.abc import Sequence

from monitor.fleet.decision import Change, Decision
from monitor.text.figures import measure
from monitor.text.notes import Note, joined, note
from monitor.text.reasons import what_changed, what_is_wrong
from monitor.text.today import Today

# The gravest first, as a stuck sensor is flagged as missing too.
SENSOR_FLAGS = ("sensor_fault", "signal_stuck", "signal_missing")
_NAMED = 5


def to_look(decision: Decision, today: Today) -> str:
    """The fault with its evidence, and what changed, by how much, and since when."""
    found, change = decision.diagnosis, decision.change
    said: list[str | Note] = [what_is_wrong(found), found.evidence] if found else []
    if change is None or (found and change.finding == "helped"):
        return joined(*said) or decision.reason
    said.append(what_changed(decision, change))
    if change.finding != "level" and change.usual:
        share = (change.value - change.usual) / abs(change.usual)
        code = "cases.above_usual" if share > 0 else "cases.below_usual"
        said.append(note(code, share=abs(share)))
    if change.since:
        said.append(note("cases.since", day=today.day(change.since, with_year=True)))
    return joined(*said)


def to_check_sensors(decision: Decision, names: Sequence[str]) -> str:
    """Which sensors are at fault, and how. The sensor of a lone signal has no name."""
    fault = next(note(f"cases.fault_{flag}") for flag in SENSOR_FLAGS if flag in decision.flags)
    named: list[str | Note] = [name for name in names if name]
    if len(named) > _NAMED:
        named[_NAMED:] = [note("cases.more_sensors", count=len(named) - _NAMED)]
    return str(note("cases.named_sensor" if named else "cases.sensor", names=named, fault=fault))


def of_result(change: Change) -> str:
    """Whether the work helped, with the level now, before it and as usual."""

    def part(code: str, level: float | None) -> Note | str:
        return "" if level is None else note(code, level=measure(level, change.level_unit, 3))

    return str(
        note(
            f"cases.result_{change.finding}",
            what=change.signal or note("cases.the_level"),
            value=measure(change.value, change.level_unit, 3),
            before=part("cases.before", change.before),
            usual=part("cases.usual", change.usual),
        )
    )
