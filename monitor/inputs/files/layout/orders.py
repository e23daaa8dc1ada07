"""Work orders, as Maximo, SAP PM and their like export them. Only finished work is an event."""

import re
from dataclasses import dataclass
from functools import lru_cache

from monitor.errors import InputError
from monitor.inputs.files.layout.names import ROLES, says_cost, says_count, says_date, says_quantity
from monitor.inputs.files.layout.sample import Sample
from monitor.inputs.files.options import flag
from monitor.inputs.values.numbers import is_missing

_NUMBER = re.compile(
    r"(wo|(work|maintenance)?order|job|ticket|auftrags?)(id|no|nr|num|number|nummer)?|aufnr"
)
# In each list, an earlier pattern wins over a later one.
_TYPE = (
    "(work|order|wo|workorder|job|maintenance|maint)type|auart|auftragsart",
    "(activity)?type|category",
)
_FINISH = (
    "act(ual)?(finish|end|compl).*|ist(eck)?end.*|getri|gltri|finreelle",
    "(date)?(finish|finished|completed|completion|done)(date|on|at|time|datetime)?",
    "(date)?(closed?|teco|techcompletion|technicalcompletion)(date|on|at)?",
)
_STATUS = re.compile(r"(sys|system|user|order|wo|workorder|job|anwender)?(status|state)|sttxt")
# Dates of an order that do not say when the work was done.
_NOT_DONE = re.compile(
    "report|creat|enter|sched|plan|targ|basic|due|request|rais|open|receiv|eck|gltrp|erdat"
)
# The first that a status holds is the one that counts.
_STATES = {
    "cancelled": "can canc cancel cancelled canceled rejected void voided deleted duplicate skipped "
    "dlfl dlt ncmp lövm loevm nabg storniert",
    "denied": "not incomplete partially partly",
    "finished": "comp compl complete completed close closed done finished histedit teco clsd cnf "
    "tabg abgs rück abgeschlossen erledigt",
    "open": "wappr appr inprg wsch wmatl wpcond sched open new draft requested approved planned "
    "scheduled assigned released created progress inprogress started waiting awaiting pending hold "
    "onhold deferred crtd rel pcnf erof frei offen",
}


@dataclass(frozen=True)
class Orders:
    type: int | None
    finish: int | None
    statuses: list[int]


def orders_in(sample: Sample, event: int | None) -> Orders | None:
    """None if the table is no list of work orders. `event` is the column that the user named."""
    names = sample.names
    numbered = any(map(_NUMBER.fullmatch, names))
    kind = _first(sample, (*_TYPE, *ROLES["event"])) if event is None else event
    finish = _first(sample, _FINISH)
    statuses = [c for c, name in enumerate(names) if _STATUS.fullmatch(name) and c != kind]
    statuses.sort(key=lambda column: not any(map(_state, sample.cells(column))))
    stated = bool(statuses) and any(map(_state, sample.cells(statuses[0])))
    typed = kind is not None and len(sample.cells(kind)) > 0.9 * len(sample.data)
    # Inspections are ordered and completed too. Their numbers are readings, unless all else says orders.
    undone = stated and any(_state(c) in ("open", "cancelled") for c in sample.cells(statuses[0]))
    measured = _has_readings(sample, by_name_only=undone or (typed and finish is not None))
    signs = numbered + (finish is not None) + stated
    if typed and not measured:
        worded = event is not None or kind != _first(sample, _TYPE[1:])
        enough = signs >= (1 if worded else 2)
    else:
        enough = signs >= 2 and finish is not None and (not measured or (typed and signs == 3))
    return Orders(kind, finish, statuses) if enough else None


def _has_readings(sample: Sample, by_name_only: bool) -> bool:
    for column in range(sample.width):
        title, name = sample.title(column), sample.names[column]
        if sample.kinds[column] != "number" or says_cost(title) or says_count(title):
            continue
        if name in ROLES["value"] or says_quantity(title):
            return True
        if not (by_name_only or sample.is_code(column) or says_date(title) or is_finish(name)):
            return True
    return False


def is_finish(name: str) -> bool:
    return any(re.fullmatch(pattern, name) for pattern in _FINISH)


def says_when_done(name: str) -> bool:
    return _NOT_DONE.search(name) is None


def keep_finished(sample: Sample, orders: Orders, time: int) -> None:
    status = orders.statuses[0] if orders.statuses else None
    if status is not None and status not in sample.chosen:
        _check_statuses(sample, status)
    asked_for = sample.chosen.get(-1 if status is None else status, ())

    def unfinished(cells: list[str]) -> str | None:
        state = None if status is None else _state(cells[status])
        if status is not None and cells[status].casefold() in asked_for:
            state = "finished"
        elif any(_state(cells[column]) == "cancelled" for column in orders.statuses):
            return "a cancelled order"
        # SAP writes a date that is not set as zeros.
        undated = is_missing(cells[time]) or not cells[time].strip("0.:-/ ")
        return "an open order" if state == "open" or (undated and state is None) else None

    sample.filters.append(unfinished)
    # An export may have no finished order yet.
    if next(sample.body(), None):
        sample.take_again()


def _check_statuses(sample: Sample, status: int) -> None:
    seen = sample.distinct(status, 200)
    unknown = [cell for cell in seen if cell and _state(cell) is None]
    if unknown:
        finished = [cell for cell in seen if _state(cell) == "finished"]
        example = flag("where", f"{sample.handle(status)}={','.join(finished or unknown[:1])}")
        raise InputError(
            f"{sample.path}, line {seen[unknown[0]]}: cannot tell whether the status "
            f"{', '.join(map(repr, unknown[:12]))} means that the work was done. "
            f"List all that do, like {example}."
        )


@lru_cache(maxsize=256)
def _state(status: str) -> str | None:
    words = set(re.findall(r"\w+", status.casefold()))
    found = next((state for state, own in _STATES.items() if words & set(own.split())), None)
    return "open" if found == "denied" else found


def _first(sample: Sample, patterns: tuple[str, ...]) -> int | None:
    columns = [c for c in range(sample.width) if sample.kinds[c] != "time of day"]
    found = (c for pattern in patterns for c in columns if re.fullmatch(pattern, sample.names[c]))
    return next(found, None)
