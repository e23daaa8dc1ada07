"""Work orders, as Maximo, SAP PM and their like export them. Only finished work is an event."""

import re
from dataclasses import dataclass

from monitor.inputs.files.detection.draft import Draft
from monitor.inputs.files.detection.names import says_cost, says_count, says_date, says_quantity
from monitor.inputs.files.options import suggested
from monitor.inputs.notes import located, quoted
from monitor.inputs.values.words import COLUMNS, order_state
from monitor.text.notes import note

_NUMBER = re.compile(
    r"(wo|(work|maintenance)?order|job|ticket|auftrags?)(id|no|nr|num|number|nummer)?|aufnr"
)
# In each list, an earlier pattern wins over a later one.
_TYPE = (
    "(work|order|wo|workorder|job|maintenance|maint)type|auart|auftragsart",
    "(activity)?type|category",
)
_FINISH = (
    "act(ual)?(order|work)?(finish|fin(date|time|$)|end|compl).*|ist(eck)?end.*|getri|gltri|finreelle",
    "(date)?(finish|finished|completed|completion|done)(date|on|at|time|datetime)?",
    "(date)?(closed?|teco|techcompletion|technicalcompletion)(date|on|at)?",
)
_STATUS = re.compile(r"(sys|system|user|order|wo|workorder|job|anwender)?(status|state)|sttxt")
# Dates of an order that do not say when the work was done.
_NOT_DONE = re.compile(
    "report|creat|enter|sched|plan|targ|basic|due|request|rais|open|receiv|eck|gltrp|erdat"
)


@dataclass(frozen=True)
class Orders:
    """The columns of a list of work orders: the type of work, its finish and its statuses."""

    type: int | None
    finish: int | None
    statuses: list[int]


def orders_in(draft: Draft) -> Orders | None:
    """The columns that show the table to be a list of work orders. None if it is not one."""
    names, event = draft.names, draft.layout.one("event")
    numbered = any(map(_NUMBER.fullmatch, names))
    kind = _first(draft, (*_TYPE, *COLUMNS["event"])) if event is None else event
    finish = _first(draft, _FINISH)
    statuses = [c for c, name in enumerate(names) if _STATUS.fullmatch(name) and c != kind]
    statuses.sort(key=lambda column: not any(map(order_state, draft.cells(column))))
    stated = bool(statuses) and any(map(order_state, draft.cells(statuses[0])))
    typed = kind is not None and len(draft.cells(kind)) > 0.9 * len(draft.data)
    # Inspections are ordered and completed too. Their numbers are readings, unless all else says orders.
    undone = stated and any(
        order_state(c) in ("open", "cancelled") for c in draft.cells(statuses[0])
    )
    measured = _has_readings(draft, by_name_only=undone or (typed and finish is not None))
    signs = numbered + (finish is not None) + stated
    if typed and not measured:
        worded = event is not None or kind != _first(draft, _TYPE[1:])
        enough = signs >= (1 if worded else 2)
    else:
        enough = signs >= 2 and finish is not None and (not measured or (typed and signs == 3))
    return Orders(kind, finish, statuses) if enough else None


def _has_readings(draft: Draft, by_name_only: bool) -> bool:
    for column in range(len(draft.header)):
        title, name = draft.header[column], draft.names[column]
        if draft.kinds[column] != "number" or says_cost(title) or says_count(title):
            continue
        if name in COLUMNS["value"] or says_quantity(title):
            return True
        if not (by_name_only or draft.is_code(column) or says_date(title) or is_finish(name)):
            return True
    return False


def number_in(draft: Draft) -> int | None:
    """The free column that has the orders' numbers."""
    found = (c for c in draft.free("text", "number") if _NUMBER.fullmatch(draft.names[c]))
    return next((c for c in found if any(map(str.isdigit, "".join(draft.cells(c))))), None)


def is_finish(name: str) -> bool:
    """Whether a plain name is that of the time when work was finished."""
    return any(re.fullmatch(pattern, name) for pattern in _FINISH)


def says_when_done(name: str) -> bool:
    """Whether a date of this plain name may say when the work was done."""
    return _NOT_DONE.search(name) is None


def keep_finished(draft: Draft) -> None:
    """Lets only the finished orders count. It asks about a status that it does not know."""
    status = draft.layout.one("status")
    if status is not None and status not in draft.filtered:
        _check_statuses(draft, status)
    draft.layout.work_orders = True
    # An export may have no finished order yet.
    if next(draft.rows(), None):
        draft.resample()


def _check_statuses(draft: Draft, status: int) -> None:
    seen = draft.distinct(status, 200)
    if unknown := [cell for cell in seen if cell and order_state(cell) is None]:
        finished = [cell for cell in seen if order_state(cell) == "finished"]
        answers = [finished] * bool(finished) + [[*finished, cell] for cell in unknown]
        choices = [f"{draft.layout.handle(status)}={','.join(cells)}" for cells in answers]
        asked = note(
            "layout.which_status", cells=quoted(unknown[:12]), **suggested("where", *choices)
        )
        raise located(asked, draft.path, seen[unknown[0]])


def _first(draft: Draft, patterns: tuple[str, ...]) -> int | None:
    columns = [c for c in range(len(draft.header)) if draft.kinds[c] != "time of day"]
    found = (c for pattern in patterns for c in columns if re.fullmatch(pattern, draft.names[c]))
    return next(found, None)
