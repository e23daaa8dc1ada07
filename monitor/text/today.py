"""Dates, advice and money as people at the site read them: in its zone, and counted from now."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from math import isclose
from typing import TYPE_CHECKING
from urllib.parse import quote

from msgspec.structs import replace

from monitor.text.figures import amount, percent, span
from monitor.text.reasons import BEFORE_INSPECTION, Wording
from monitor.units import SECONDS

if TYPE_CHECKING:
    from monitor.config.sections.site import Site
    from monitor.fleet.decision import Decision

OVERDUE = "overdue"
# Within these, a moment is now, is told in hours and minutes, and needs no year.
_NOW, _HOURS, _SAME_YEAR = timedelta(seconds=60), timedelta(hours=12), timedelta(days=150)
_CENTURY = 3.2e9


def page_of(asset: str) -> str:
    """The path of an asset's page. A browser would take a name of dots for a step in the path."""
    return f"/assets/{'?name=' * (asset in ('.', '..'))}{quote(asset, safe='')}"


def is_metered(decision: "Decision") -> bool:
    """Whether it is on a usage clock. Only a calendar's stands at the time since 1970."""
    seconds = decision.clock * SECONDS.get(decision.unit, 0.0)
    return decision.time is None or not isclose(seconds, decision.time.timestamp(), rel_tol=1e-3)


def times_after(decision: "Decision", lengths: Sequence[float | None]) -> Sequence[datetime | None]:
    """When so much of the asset's own clock will have run since the decision.

    The next inspection has both a date and a span, so it gives the pace of a usage meter too.
    """
    made, look, gap = decision.time, decision.next_inspection_at, decision.next_inspection_in
    if made and look and gap:
        pace = (look - made).total_seconds() / gap
    elif made and not is_metered(decision):
        pace = SECONDS[decision.unit]
    else:
        return [None] * len(lengths)
    return [None if n is None else made + timedelta(0, min(pace * n, _CENTURY)) for n in lengths]


def replacement_date(decision: "Decision") -> datetime | None:
    """Also of a decision that was stored before decisions had `replace_at`."""
    return decision.replace_at or times_after(decision, (decision.replace_in,))[0]


@dataclass(frozen=True)
class Today:
    """Words things as of `now`, in the site's zone and currency."""

    site: "Site"
    now: datetime = field(default_factory=lambda: datetime.now(UTC))

    def date_of(self, when: date) -> date:
        """The day at the site."""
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

    def life(self, decision: "Decision") -> tuple[str, str]:
        """The median of the life that is left now, and its range from 5 to 95 %, if it has one."""
        rul = decision.rul
        if "no_limit" in decision.flags and decision.action != "failed":
            return "no limit is set", ""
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

    def risk(self, decision: "Decision") -> str:
        """Of a decision as it stands now."""
        if decision.risk is None:
            return "unknown" if "over_threshold" in decision.flags else "-"
        return percent(decision.risk) + " if the reading is true" * (decision.if_true is not None)

    def money(self, sum_: float | None) -> str:
        """A sum in the site's currency, or a dash for none."""
        return "-" if sum_ is None else amount(sum_, self.site.currency)

    def reason(self, decision: "Decision", brief: bool = False) -> str:
        """A decision's reason as it holds now. "No work" holds only until the next inspection.

        With `brief`, the job comes first, and cost rates and repeats are left out.
        """
        if decision.reason_code is None:
            return self._of_an_earlier_release(decision)
        dated = replace(decision, replace_at=replacement_date(decision))
        return Wording(self.site.currency, is_metered(decision), self, brief).reason(dated)

    def _of_an_earlier_release(self, decision: "Decision") -> str:
        """Only its sentence was stored, whose spans count from its reading."""
        if decision.time is None or self.now - decision.time < _HOURS:
            return decision.reason
        due = replacement_date(decision) if decision.action in ("replace", "none") else None
        plan = f"Replace by {self.deadline(due)}. " if due else ""
        return f"{plan}As of {self.day(decision.time)}: {decision.reason}"

    def case_reason(self, work: str, said: str, latest: "Decision | None") -> str:
        """What a case `said`, or for a replacement its asset's `latest` decision, as that holds now."""
        return self.reason(latest) if work == "replace" and latest else said

    def replacement(self, due: datetime | None, after: str, before_inspection: bool) -> str | None:
        """When to replace, if not as it was said at the reading: `after` that, or now if it is empty."""
        before = BEFORE_INSPECTION * before_inspection
        if due is None:
            return f"{after} after its last reading{before}" if after else None
        if not after and self.now - due < _HOURS:
            return None
        return f"by {self.deadline(due)}{before * (due > self.now)}"

    def last_seen(self, decision: "Decision") -> str | None:
        """The day of a decision whose next inspection is long past."""
        look = decision.next_inspection_at
        return (
            self.day(decision.time) if decision.time and look and self.now - look > _HOURS else None
        )
