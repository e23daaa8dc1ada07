"""The work list as CSV and as a calendar."""

import hashlib
import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from monitor.fleet.labels import Labels, label_key
from monitor.inputs.values.cells import as_text
from monitor.inputs.values.times import iso
from monitor.text.today import Today, page_of
from monitor.work.jobs import PRIORITIES, Job

_COLUMNS = [
    "asset",
    "type",
    "work",
    "when",
    "reason",
    "id",
    "kind",
    "priority",
    "date",
    "due",
    "risk",
    "cost",
    "currency",
    "state",
    "planned_for",
    "order",
    "note",
    "case",
    "site",
    "link",
    "money_at_risk",
    "health",
]
# Where a spreadsheet may split a line, by its country's custom, and then find a formula.
_SPLITS = re.compile(r'[,;\t\r\n"]')
_INNER_FORMULA = re.compile(r'([;\t\r\n][ "]*)(?=[=+@-])')
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
# An asset has one entry of each, which moves as its advice firms up.
_SAME_JOB = {"coming": "replace", "stale": "inspect"}


def as_csv(jobs: Iterable[Job], today: Today, plant: str, labels: Labels | None = None) -> str:
    """`plant` is any text that no other plant has. Each of the `labels` gets a column."""
    names, own = labels.names if labels else [], set(map(label_key, _COLUMNS))
    rows = [_COLUMNS + [f"label.{name}" if label_key(name) in own else name for name in names]]
    for job in jobs:
        labelled = [labels.value_of(job.asset, name) for name in names] if labels else []
        rows.append(_cells(job, today, plant) + labelled)
    # The byte-order mark tells a spreadsheet that this is UTF-8.
    return "\ufeff" + "".join(map(_line, rows))


def _line(row: list[str]) -> str:
    first, *rest = map(as_text, row)
    # Quotes hold the first cell together wherever the line is split, but no later one.
    cells = [first, *(_INNER_FORMULA.sub(r"\1'", cell) for cell in rest)]
    return ",".join(map(_quoted, cells)) + "\r\n"


def _cells(job: Job, today: Today, plant: str) -> list[str]:
    case, site = job.case, today.site
    notes = [note.note for note in case.notes if note.note] if case else []
    return [
        job.asset,
        job.decision.type,
        job.title,
        _time(job.when),
        job.reason(today),
        _id(job, plant),
        job.kind,
        str(PRIORITIES[job.kind]),
        today.date_of(job.when).isoformat(),
        _time(job.due) if job.due else "",
        "" if job.risk is None else f"{job.risk:.4f}",
        "" if job.cost is None else f"{job.cost:.2f}",
        site.currency,
        job.state,
        job.planned_for.isoformat() if job.planned_for else "",
        (case and case.order) or "",
        notes[-1] if notes else "",
        case.id if case else "",
        site.name,
        site.url + page_of(job.asset) if site.url else "",
        "" if job.at_risk is None else f"{job.at_risk:.2f}",
        job.decision.health or "unknown",
    ]


def _quoted(cell: str) -> str:
    return '"{}"'.format(cell.replace('"', '""')) if _SPLITS.search(cell) else cell


def _time(moment: datetime) -> str:
    return iso(moment.astimezone(UTC).replace(microsecond=0))


def _id(job: Job, plant: str) -> str:
    name = f"{plant}/{_SAME_JOB.get(job.kind, job.kind)}/{job.asset}"
    return hashlib.sha256(name.encode()).hexdigest()[:32]


def as_calendar(jobs: Iterable[Job], today: Today, plant: str) -> bytes:
    """A job keeps its UID, so a calendar moves it and does not add another."""
    from icalendar import Calendar, Event, Timezone

    site, calendar = today.site, Calendar()
    calendar.add("version", "2.0")
    calendar.add("prodid", "-//condition-monitor//EN")
    calendar.add("x-wr-calname", _CONTROL.sub(" ", f"Maintenance {site.name}".strip()))
    # RFC 5545 asks for at least one component, even when there is no work.
    calendar.add_component(Timezone.from_tzinfo(UTC, "UTC"))
    for job in jobs:
        event = Event()
        event.add("uid", _id(job, plant))
        event.add("dtstamp", today.now)
        event.add("dtstart", job.planned_for or job.when.astimezone(UTC))
        event.add("duration", timedelta(days=1) if job.planned_for else timedelta(hours=1))
        event.add("summary", _CONTROL.sub(" ", f"{job.title} {job.asset}"))
        event.add("description", _CONTROL.sub(" ", _described(job, today)))
        if site.url:
            event.add("url", site.url + page_of(job.asset))
        calendar.add_component(event)
    return bytes(calendar.to_ical())


def _described(job: Job, today: Today) -> str:
    parts = [job.reason(today)]
    if job.risk is not None:
        parts.append(f"Risk before its next inspection: {today.risk(job.decision)}.")
    if job.cost:
        parts.append(f"Cost: {today.money(job.cost)}.")
    if job.at_risk and job.at_risk >= 1:
        parts.append(f"Money at risk: {today.money(job.at_risk)}.")
    if job.case and job.case.order:
        parts.append(f"Order: {job.case.order}.")
    return " ".join(parts)
