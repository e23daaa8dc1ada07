"""The track record of the alerts: how many were raised, and what came of them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from datetime import timedelta
from statistics import median

from msgspec import Struct

from monitor.work.cases.case import Case


class AlertRecord(Struct, frozen=True):
    """Each alert that was `raised` is in one of the other counts.

    `days_of_warning` is the median time from an alert to the work or the failure that ended it.
    """

    raised: int = 0
    led_to_work: int = 0
    failed: int = 0
    closed: int = 0
    new_normal: int = 0
    lapsed: int = 0
    open: int = 0
    days_of_warning: float | None = None


def alert_records(
    alerts: Iterable[Case], named: Callable[[str], Case | None]
) -> dict[str, AlertRecord]:
    """By type, from the `investigate` cases. `named` finds the case that one gave way to."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    warnings: dict[str, list[float]] = defaultdict(list)
    # One that the rest of its own visit took back was no alert.
    for alert in (case for case in alerts if case.ending != "visit"):
        last = (named(alert.heir) if alert.heir else None) or alert
        outcome = _outcome(alert, last)
        counts[alert.type].update(("raised", outcome))
        failure = last.since if last.work == "failed" else last.latest.time
        end = failure if outcome == "failed" else last.worked_at
        if outcome in ("led_to_work", "failed") and end and alert.since:
            warnings[alert.type].append(max((end - alert.since) / timedelta(days=1), 0.0))
    return {
        name: AlertRecord(**own, days_of_warning=median(days) if (days := warnings[name]) else None)
        for name, own in counts.items()
    }


def _outcome(alert: Case, last: Case) -> str:
    """`last` is the case that it gave way to, or else itself."""
    if last.work == "failed" or last.ending == "failed":
        return "failed"
    if last.ending == "new_normal":
        return "new_normal"
    if "dismissed" in (last.state, last.resumes):
        return "closed"
    if last.ending == "reported" or (last is not alert and not last.ended):
        return "led_to_work"
    return "lapsed" if last.ended else "open"
