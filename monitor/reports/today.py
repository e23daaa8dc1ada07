"""Dates, advice and money as people at the site read them: in its zone, and counted from now."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from math import isclose
from urllib.parse import quote

from monitor.config.sections.site import Site
from monitor.fleet.decision import Decision
from monitor.text.figures import amount, percent, span
from monitor.units import SECONDS

OVERDUE = "overdue"
# Within these, a moment is now, is told in hours and minutes, and needs no year.
_NOW, _HOURS, _SAME_YEAR = timedelta(seconds=60), timedelta(hours=12), timedelta(days=150)
_CENTURY = 3.2e9
# The replacement in a stored reason, whose span counts from the reading that it was made on.
_REPLACE = re.compile(
    r"(?<=[Rr]eplace )(?:now|in (?P<span>.+?))(?P<before>, before the next inspection)?"
    r"(?=: |, so order|, at a cost)"
)
_NO_WORK = re.compile(r"(?<=[Nn]o work )is due(\. As it stands)?")


def page_of(asset: str) -> str:
    """The path of an asset's page. A browser would take a name of dots for a step in the path."""
    return f"/assets/{'?name=' * (asset in ('.', '..'))}{quote(asset, safe='')}"


def times_after(decision: Decision, lengths: Sequence[float | None]) -> Sequence[datetime | None]:
    """When so much of the asset's own clock will have run since the decision.

    The next inspection has both a date and a span, so it gives the pace of a usage meter too.
    """
    made, look, gap = decision.time, decision.next_inspection_at, decision.next_inspection_in
    if made and look and gap:
        pace = (look - made).total_seconds() / gap
    else:
        pace = SECONDS.get(decision.unit, 0.0)
        # Only a calendar's clock stands at the time since 1970.
        if made is None or not isclose(decision.clock * pace, made.timestamp(), rel_tol=1e-3):
            return [None] * len(lengths)
    return [None if n is None else made + timedelta(0, min(pace * n, _CENTURY)) for n in lengths]


def replacement_date(decision: Decision) -> datetime | None:
    """Also of a decision that was stored before decisions had `replace_at`."""
    return decision.replace_at or times_after(decision, (decision.replace_in,))[0]


@dataclass(frozen=True)
class Today:
    site: Site
    now: datetime = field(default_factory=lambda: datetime.now(UTC))

    def date_of(self, when: date) -> date:
        return when.astimezone(self.site.zone).date() if isinstance(when, datetime) else when

    def day(self, when: date, with_year: bool = False) -> str:
        """Like "14 Dec", with the year unless it is near."""
        day = self.date_of(when)
        near = abs(day - self.date_of(self.now)) < _SAME_YEAR
        return f"{day.day} {day:%b}" if near and not with_year else f"{day.day} {day:%b %Y}"

    def time(self, when: datetime) -> str:
        """Like "14 Dec, 09:30"."""
        return f"{self.day(when)}, {when.astimezone(self.site.zone):%H:%M}"

    def distance(self, when: date, past: str = "ago") -> str:
        """Like "in 5 days", "3 h ago" or "today". Days are those of the calendar."""
        if isinstance(when, datetime) and abs(when - self.now) < _HOURS:
            if abs(when - self.now) < _NOW:
                return "now"
            length, unit = round((when - self.now).total_seconds() / 60), "min"
        else:
            length, unit = (self.date_of(when) - self.date_of(self.now)).days, "d"
        if not length:
            return "today"
        words = "1 day" if (abs(length), unit) == (1, "d") else span(abs(length), unit)
        return f"in {words}" if length > 0 else f"{words} {past}"

    def when(self, when: date) -> str:
        """Like "14 Dec, 9 days ago"."""
        return f"{self.day(when)}, {self.distance(when)}"

    def lateness(self, when: date) -> str:
        """Like "9 days overdue" or "in 5 days". What has just fallen due is not overdue."""
        just = isinstance(when, datetime) and self.now - _HOURS < when < self.now
        return "now" if just else self.distance(when, OVERDUE)

    def deadline(self, when: date) -> str:
        """Like "14 Dec, 9 days overdue"."""
        return f"{self.day(when)}, {self.lateness(when)}"

    def life(self, decision: Decision) -> tuple[str, str]:
        """The median of the life that is left now, and its range from 5 to 95 %, if it has one."""
        rul = decision.rul
        if not rul.p50:
            return "none" if decision.action == "failed" else "not known yet", ""
        if "no_wear" in decision.flags:
            return "no sign of wear", ""
        lengths = (rul.p05, rul.p50, rul.p95)
        early, middle, late = times_after(decision, lengths)
        if not (early and middle):
            low, median, high = (
                "no end" if length is None else span(length, decision.unit, True)
                for length in lengths
            )
            return median, f"{low} to {high}, from its last reading"
        left = (middle - self.now).total_seconds()
        words = span(left, "s") if left > 0 else f"ran out {self.distance(middle)}"
        far = late is not None and late - self.now >= _SAME_YEAR and late.year != early.year
        return words, f"{self.day(early, far)} to {self.day(late) if late else 'no end'}"

    def risk(self, decision: Decision) -> str:
        """Of a decision as it stands now."""
        if decision.risk is None:
            return "unknown" if "over_threshold" in decision.flags else "-"
        return percent(decision.risk) + " if the reading is true" * (decision.if_true is not None)

    def money(self, sum_: float | None) -> str:
        return "-" if sum_ is None else amount(sum_, self.site.currency)

    def dated(self, reason: str, replace_at: datetime | None) -> str:
        """A stored reason, with the date of the replacement in place of its span."""

        def by_date(found: re.Match[str]) -> str:
            before = found["before"] or ""
            if replace_at is None:
                since = f"{found['span']} after its last reading{before}"
                return since if found["span"] else found[0]
            if not found["span"] and self.now - replace_at < _HOURS:
                return found[0]
            return f"by {self.deadline(replace_at)}{before * (replace_at > self.now)}"

        return _REPLACE.sub(by_date, reason, count=1)

    def reason(self, decision: Decision) -> str:
        """A decision's reason as it holds now. "No work" holds only until the next inspection."""
        text = self.dated(decision.reason, replacement_date(decision))
        if decision.time and self._is_outdated(decision):
            then = f"was due when it was last seen, on {self.day(decision.time)}"
            return _NO_WORK.sub(lambda found: then + ". As it stood" * bool(found[1]), text, 1)
        return text

    def _is_outdated(self, decision: Decision) -> bool:
        look = decision.next_inspection_at
        return look is not None and self.now - look > _HOURS
