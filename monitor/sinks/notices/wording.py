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
from monitor.fleet.labels import labels_in
from monitor.inputs.notes import some
from monitor.sinks.notices.receiver import Notice, Tone
from monitor.text.notes import Note, joined, note
from monitor.text.today import Today, page_of
from monitor.work import jobs
from monitor.work.budget.stock import DueOrder
from monitor.work.cases.case import WORKS, Case, News
from monitor.work.present import present

_DIGEST_DAYS, _TOLD_IN_FULL, _NAME_LENGTH = 14, 5, 120
_MOST_ROOM = 30_000
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
# Gives so many of an asset's latest decisions.
Latest = Callable[[str, int], list[Decision]]


class Wording:
    """Words the notices of one receiver. `room` is how many bytes its service takes in a message."""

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
        title = ", ".join(
            _said(f"notices.counted_{w}", count=counts[w]) for w in WORKS if counts[w]
        )
        told = [self._in_full(*pair, latest, today) + "\n" for pair in pairs[:_TOLD_IN_FULL]]
        if len(pairs) > _TOLD_IN_FULL or 2 * _size(*told) > self._room:
            told = [self._in_short(*pair, today) for pair in pairs]
        return self._notice(title, told, tone, "/work", counted=True)

    def digest(self, source: jobs.Source, settings: Notify) -> Notice:
        """The open and the coming work of this receiver's assets."""
        today = Today(self._config.site)
        coming = jobs.coming_work(
            source, self._config.assets, today, today.now + timedelta(_DIGEST_DAYS)
        )
        own = [job for job in coming if settings.takes(job.asset, self._config.assets)]
        work = [job for job in own if job.kind != "inspect" and job.state != "dismissed"]
        cases, costs = sum(job.case is not None for job in work), [j.cost for j in work if j.cost]
        summary = note(
            "notices.summary", cases=cases, days=_DIGEST_DAYS, replacements=len(work) - cases,
            inspections=sum(job.kind == "inspect" for job in own),
        )  # fmt: skip
        total = note("notices.total", cost=today.money(sum(costs))) if costs else ""
        lines = [f"{joined(summary, total)}\n", *(self._job_line(job, today) for job in work)]
        title = _said("notices.digest", day=today.day(today.now))
        return self._notice(title, lines, "info", "/work", counted=True)

    def orders(self, due: Mapping[str, DueOrder]) -> Notice:
        """Of spare parts that are to be ordered now."""
        today, lines = Today(self._config.site), []
        for part, own in due.items():
            about = {"order": own.order, "part": _plain(part)}
            takers = some(map(_plain, own.assets))
            lines.append(_said("parts.line", day=today.day(own.by), assets=takers, **about))
        title = (
            _said("parts.title", count=len(due))
            if len(due) > 1
            else _said("parts.title_one", **about)
        )
        return self._notice(title, lines, "warning", "/budget")

    def troubles(self, faults: Mapping[str, str | None]) -> Notice:
        """Of the daemon's own parts. None is for one that works again."""
        lines = [f"{part}: {fault or note('notices.part_works')}" for part, fault in faults.items()]
        if failing := [part for part, fault in faults.items() if fault]:
            return self._notice(_said("notices.trouble", parts=failing), lines, "failure", "/")
        return self._notice(_said("notices.works_again", parts=list(faults)), lines, "success")

    def trial(self, settings: Notify) -> Notice:
        """Shows that a receiver can be reached."""
        lines = [_said("notices.trial")]
        if settings.on:
            lines.append(_said("notices.trial_subjects", subjects=settings.on))
        if settings.digest:
            lines.append(_said("notices.trial_digest", schedule=settings.digest))
        return self._notice(_said("notices.trial_title"), lines, "info", "/")

    def _in_full(self, news: News, now: Case, latest: Latest, today: Today) -> str:
        case = news.case
        made = None if now.ended else next(iter(latest(case.asset, 1)), None)
        why = today.case_reason(
            case.work, case.reason, made and present(made, self._config.assets, today.now)
        )
        if case.work in ("maintain", "check") or (case.work == "replace" and not made):
            why = _said("notices.as_of", time=today.time(case.latest.time), reason=why)
        again = "" if news.why in ("new", "back") else note(f"notices.again_{news.why}")
        lines = [
            joined(f"{_headline(case, today)}.", _since(now)),
            self._described(case.asset),
            joined(again, _plain(why, None)),
            joined(
                note("notices.risk", chance=chance) if (chance := _chance(case)) else "",
                note("notices.cost", cost=today.money(case.cost)) if case.cost else "",
                note("notices.order", order=_plain(case.order)) if case.order else "",
            ),
            self._link(f"{page_of(case.asset)}#cases").strip(),
        ]
        return "\n".join(filter(None, lines))

    def _in_short(self, news: News, now: Case, today: Today) -> str:
        line = _headline(news.case, today)
        return joined(self._line(now.asset, line, _chance(news.case)), _since(now))

    def _job_line(self, job: jobs.Job, today: Today) -> str:
        about = {"asset": _plain(job.asset), "title": job.title}
        if job.planned_for:
            line = _said("notices.job_planned", when=today.when(job.planned_for), **about)
        else:
            line = _said("notices.job_due", deadline=today.deadline(job.when), **about)
        known = job.risk is not None and job.kind in ("replace", "maintain")
        return self._line(job.asset, line, today.risk(job.decision) if known else None)

    def _line(self, asset: str, what: str, chance: Note | str | None) -> str:
        """One line of a list."""
        line = _said("notices.with_risk", line=what, chance=chance) if chance else what
        return f"{line} ({where})." if (where := self._described(asset)) else f"{line}."

    def _described(self, asset: str) -> str:
        """What it is and where it stands, as far as the register says."""
        labels = labels_in(self._config.assets)
        found = (labels.value_of(asset, name) for name in ("description", "area"))
        return ", ".join(map(_plain, filter(None, found)))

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
        more = note("notices.more", count=len(lines))
        left, count = room - _size(link, str(more) * counted), len(lines)
        if _size(*lines, link) > room:
            count = max(sum(size <= left for size in accumulate(map(_size, lines))), 1)
        more = note("notices.more", count=len(lines) - count)
        kept = [*lines[:count], str(more) * (counted and count < len(lines)), link]
        body = "\n".join(filter(None, kept)).strip().encode()[: max(room, _NAME_LENGTH)]
        # A mail reader would decode "=?...?=". This unseen letter has the whole subject encoded.
        return Notice(title + "\u2060" * ("=?" in title), body.decode(errors="ignore"), tone)


def _size(*lines: str) -> int:
    return sum(len(line.encode()) + 1 for line in lines)


def _plain(text: str, length: int | None = _NAME_LENGTH) -> str:
    """On one line, so that it cannot pass for a header or for another asset's news."""
    text = _CONTROL.sub(" ", text)
    return text if length is None or len(text) <= length else f"{text[: length - 1]}…"


def _said(code: str, **figures: object) -> str:
    return str(note(code, **figures))


def _headline(case: Case, today: Today) -> str:
    due = case.due or case.latest.time
    work = "undated" if case.work == "replace" and not case.due else case.work
    when = {"time": today.time(due), "day": today.day(due), "deadline": today.deadline(due)}
    said = note(f"notices.headline_{work}", **when)
    if case.latest.faults and case.work in ("investigate", "replace", "maintain"):
        faults = [note(f"faults.{fault}") for fault in case.latest.faults]
        said = note("notices.with_faults", headline=said, faults=faults)
    return f"{_plain(case.asset)}: {said}"


def _chance(case: Case) -> Note | None:
    if case.risk is None or case.work not in ("replace", "maintain"):
        return None
    code = "notices.chance_if_true" if case.latest.in_doubt else "notices.chance"
    return note(code, risk=case.risk)


def _since(now: Case) -> Note | str:
    if now.state == "planned" and now.planned_for:
        return note("notices.planned", day=str(now.planned_for))
    return "" if now.state == "open" else note("notices.since_then", state=now.state)
