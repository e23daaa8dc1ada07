"""What a notice says: what to do, by when, why, and where to look."""

import re
import socket
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import timedelta
from itertools import accumulate

from msgspec.structs import replace

from monitor.config.sections.keys import host_and_port
from monitor.config.sections.notify import Notify
from monitor.config.settings import Config
from monitor.fleet.decision import Decision
from monitor.sinks.notices.receiver import Notice, Tone
from monitor.text.figures import percent
from monitor.text.today import Today, page_of
from monitor.work import jobs
from monitor.work.cases.case import WORKS, Case, News, Work
from monitor.work.present import present

_DIGEST_DAYS, _TOLD_IN_FULL, _NAME_LENGTH = 14, 5, 120
_MOST_ROOM = 30_000
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
_COUNTED: dict[Work, str] = {
    "failed": "failed",
    "check": "to check",
    "replace": "to replace",
    "maintain": "to maintain",
    "stale": "silent",
}
_AGAIN = {
    "new": "",
    "worse": "Things have got clearly worse since this case was marked, so it is open again. ",
    "sooner": "The work is now advised before its planned day. The plan stands. ",
    "moved": "Its stop has moved, and its planned day with it. ",
    "cancelled": "Its stop is off, so it is open again. ",
    "missed": "Its planned day has passed with no work reported, so it is open again. ",
}
# Gives so many of an asset's latest decisions.
Latest = Callable[[str, int], list[Decision]]


class Wording:
    """`room` is how many bytes the service takes in a message."""

    def __init__(self, config: Config, room: int) -> None:
        self._config, self._room = config, min(room, _MOST_ROOM)
        self._address = config.site.url
        if self._address is None and config.web.enabled:
            host, port = host_and_port(config.web.listen)
            name = socket.gethostname() if host in ("0.0.0.0", "::") else host
            self._address = f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"

    def news(self, pairs: list[tuple[News, Case]], latest: Latest) -> Notice:
        """Each piece of news comes with its case as it stands now."""
        today = Today(self._config.site)
        # Its figures are today's, unless it has ended meanwhile.
        pairs = [(n if now.ended else replace(n, case=now), now) for n, now in pairs]
        pairs.sort(key=lambda pair: pair[0].case.urgency())
        first = pairs[0][0].case
        tone: Tone = "failure" if first.work == "failed" else "warning"
        if len(pairs) == 1:
            lines = self._in_full(*pairs[0], latest, today).splitlines()
            return self._notice(_headline(first, today), lines, tone)
        counts = Counter(news.case.work for news, _ in pairs)
        title = ", ".join(f"{counts[work]:,} {_COUNTED[work]}" for work in WORKS if counts[work])
        told = [self._in_full(*pair, latest, today) + "\n" for pair in pairs[:_TOLD_IN_FULL]]
        if len(pairs) > _TOLD_IN_FULL or 2 * _size(*told) > self._room:
            told = [_headline(n.case, today) + _risk(n.case) + _since(now) for n, now in pairs]
        return self._notice(title, told, tone, "/work", counted=True)

    def digest(self, source: jobs.Source, settings: Notify) -> Notice:
        today = Today(self._config.site)
        coming = jobs.coming_work(
            source, self._config.assets, today, today.now + timedelta(_DIGEST_DAYS)
        )
        own = [job for job in coming if settings.takes(job.asset, self._config.assets)]
        work = [job for job in own if job.kind != "inspect" and job.state != "dismissed"]
        cases, costs = sum(job.case is not None for job in work), [j.cost for j in work if j.cost]
        summary = (
            f"Cases that are not ended: {cases:,}. Coming in the next {_DIGEST_DAYS} days: "
            f"replacements {len(work) - cases:,}, inspections {sum(j.kind == 'inspect' for j in own):,}."
        )
        summary += f" The jobs below cost {today.money(sum(costs))}." * bool(costs)
        lines = [f"{summary}\n", *(_job_line(job, today) for job in work)]
        title = f"Maintenance digest of {today.day(today.now)}"
        return self._notice(title, lines, "info", "/work", counted=True)

    def troubles(self, faults: Mapping[str, str | None]) -> Notice:
        lines = [f"{part}: {fault or 'working again.'}" for part, fault in faults.items()]
        if failing := [part for part, fault in faults.items() if fault]:
            title = f"monitor has trouble: {', '.join(failing)}"
            return self._notice(title, lines, "failure", "/")
        return self._notice(f"monitor works again: {', '.join(faults)}", lines, "success")

    def trial(self, settings: Notify) -> Notice:
        lines = ["This is a trial. Notices from monitor will reach you here."]
        if settings.on:
            lines.append(f"They tell of: {', '.join(settings.on)}.")
        if settings.digest:
            lines.append(f"A digest comes at {settings.digest}.")
        return self._notice("A trial notice", lines, "info", "/")

    def _in_full(self, news: News, now: Case, latest: Latest, today: Today) -> str:
        case = news.case
        made = None if now.ended else next(iter(latest(case.asset, 1)), None)
        why = today.case_reason(
            case.work, case.reason, made and present(made, self._config.assets, today.now)
        )
        if case.work in ("maintain", "check") or (case.work == "replace" and not made):
            why = f"As of {today.time(case.latest.time)}: {why}"
        facts = []
        if case.work in ("replace", "maintain") and case.risk is not None:
            facts.append(f"Risk before the next inspection: {_chance(case)}.")
        if case.cost:
            facts.append(f"The job costs {today.money(case.cost)}.")
        if case.order:
            facts.append(f"Its order is {_plain(case.order)}.")
        lines = [
            f"{_headline(case, today)}{_since(now)}",
            _AGAIN[news.why] + _plain(why, None),
            " ".join(facts),
            self._link(f"{page_of(case.asset)}#cases").strip(),
        ]
        return "\n".join(filter(None, lines))

    def _link(self, path: str) -> str:
        return f"\n{self._address}{path}" if self._address else ""

    def _notice(
        self, title: str, lines: list[str], tone: Tone, path: str = "", counted: bool = False
    ) -> Notice:
        """As many lines as there is room for, and always the first. The rest may be `counted`."""
        site = _plain(self._config.site.name)
        title = f"{site}: {title}" if site else title
        room, link = self._room - _size(title), self._link(path) if path else ""
        link *= _size(lines[0], link) < room / 2
        more = "The work list has {:,} more." * counted
        left, count = room - _size(link, more, "0000"), len(lines)
        if _size(*lines, link) > room:
            count = max(sum(size <= left for size in accumulate(map(_size, lines))), 1)
        kept = [*lines[:count], more.format(len(lines) - count) * (count < len(lines)), link]
        body = "\n".join(filter(None, kept)).strip().encode()[: max(room, _NAME_LENGTH)]
        # A mail reader would decode "=?...?=". This unseen letter has the whole subject encoded.
        return Notice(title + "\u2060" * ("=?" in title), body.decode(errors="ignore"), tone)


def _size(*lines: str) -> int:
    return sum(len(line.encode()) + 1 for line in lines)


def _plain(text: str, length: int | None = _NAME_LENGTH) -> str:
    """On one line, so that it cannot pass for a header or for another asset's news."""
    text = _CONTROL.sub(" ", text)
    return text if length is None or len(text) <= length else f"{text[: length - 1]}…"


def _headline(case: Case, today: Today) -> str:
    due = case.due or case.latest.time
    what = {
        "failed": f"Failed on {today.time(due)}",
        "check": "Check a reading now",
        "replace": f"Replace by {today.deadline(due)}" if case.due else "Replace soon",
        "maintain": f"Maintain now, advised on {today.day(due)}",
        "stale": f"Silent, with an inspection due on {today.deadline(due)}",
    }
    return f"{_plain(case.asset)}: {what[case.work]}"


def _chance(case: Case) -> str:
    return percent(case.risk or 0.0) + " if the reading is true" * case.latest.in_doubt


def _risk(case: Case) -> str:
    known = case.risk is not None and case.work in ("replace", "maintain")
    return f", risk {_chance(case)}" * known


def _since(now: Case) -> str:
    if now.state == "planned" and now.planned_for:
        return f". It is planned for {now.planned_for}."
    return "." if now.state == "open" else f". Since then, this case is {now.state}."


def _job_line(job: jobs.Job, today: Today) -> str:
    when = (
        f"planned for {today.when(job.planned_for)}"
        if job.planned_for
        else f"due {today.deadline(job.when)}"
    )
    known = job.risk is not None and job.kind in ("replace", "maintain")
    return (
        f"{_plain(job.asset)}: {job.title}, {when}{f', risk {today.risk(job.decision)}' * known}."
    )
