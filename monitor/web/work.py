"""The coming work: as a list, as CSV and as a calendar."""

import csv
import hashlib
import io
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from monitor.fleet.decision import Decision
from monitor.inputs.values.cells import as_text
from monitor.inputs.values.times import iso
from monitor.store.reader import Reader

_WORK = {"failed": "Repair or replace", "maintain": "Maintain", "replace": "Replace"}
_LINE_BYTES = 73
_CENTURY = 3.2e9


@dataclass
class Job:
    work: str
    action: str
    when: datetime
    decision: Decision


def coming_work(reader: Reader, days: int) -> list[Job]:
    """Work first, then inspections, each by date."""
    until, jobs = datetime.now(UTC) + timedelta(days), []
    for decision in reader.with_work(until.timestamp()):
        made, look = decision.time or until, decision.next_inspection_at
        renewal = _replacement_date(decision)
        if decision.action != "none":
            when = renewal if decision.action == "replace" and renewal else made
            jobs.append(Job(_WORK[decision.action], decision.action, when, decision))
        elif renewal and renewal < until:
            jobs.append(Job("Plan to replace", "replace", renewal, decision))
        if look and look < until and decision.action in ("none", "maintain"):
            jobs.append(Job("Inspect", "inspect", look, decision))
    return sorted(jobs, key=lambda job: (job.action == "inspect", job.action != "failed", job.when))


def _replacement_date(decision: Decision) -> datetime | None:
    """The next inspection has both a date and a span, so it gives the scale of a usage meter too."""
    made, look, span = decision.time, decision.next_inspection_at, decision.next_inspection_in
    if not (made and look and span) or decision.replace_in is None:
        return None
    seconds = (look - made).total_seconds() * decision.replace_in / span
    return made + timedelta(seconds=min(seconds, _CENTURY))


def as_csv(jobs: list[Job]) -> str:
    # The byte-order mark tells a spreadsheet that this is UTF-8.
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["asset", "type", "work", "when", "reason"])
    for job in jobs:
        decision, when = job.decision, iso(job.when.replace(microsecond=0))
        writer.writerow(
            [as_text(decision.asset), as_text(decision.type), job.work, when, decision.reason]
        )
    return f"\ufeff{text.getvalue()}"


def as_calendar(jobs: list[Job]) -> str:
    """RFC 5545. An asset's job keeps its UID, so a calendar moves it and does not add another."""
    lines = [
        "BEGIN:VCALENDAR",
        "VERSION:2.0",
        "PRODID:-//condition-monitor//EN",
        "X-WR-CALNAME:Maintenance",
    ]
    for job in jobs:
        decision = job.decision
        uid = hashlib.sha256(f"{job.action}/{decision.asset}".encode()).hexdigest()[:32]
        lines += [
            "BEGIN:VEVENT",
            f"UID:{uid}",
            f"DTSTAMP:{decision.time or job.when:%Y%m%dT%H%M%SZ}",
            f"DTSTART:{job.when:%Y%m%dT%H%M%SZ}",
            "DURATION:PT1H",
            f"SUMMARY:{_escaped(f'{job.work} {decision.asset}')}",
            f"DESCRIPTION:{_escaped(decision.reason)}",
            "END:VEVENT",
        ]
    return "".join(f"{_folded(line)}\r\n" for line in [*lines, "END:VCALENDAR"])


def _escaped(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", re.sub(r"[\\;,]", r"\\\g<0>", text))


def _folded(line: str) -> str:
    parts = []
    while line:
        parts.append(line.encode()[:_LINE_BYTES].decode(errors="ignore"))
        line = line[len(parts[-1]) :]
    return "\r\n ".join(parts)
