"""Opens, updates and ends cases, for one step of the daemon."""

import hashlib
from collections.abc import Collection, Iterator
from datetime import datetime
from math import inf
from typing import Protocol

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet.decision import Decision
from monitor.text.figures import amount
from monitor.text.today import replacement_date
from monitor.work.cases import rules
from monitor.work.cases.case import WORKS, Case, News, Note, State, Work
from monitor.work.cases.context import DecisionContext
from monitor.work.cases.marks import Mark, marked, set_day
from monitor.work.cases.transitions import ITSELF, Turn, take

_SILENT = "Its inspection is long overdue. Inspect it, check its sensor, or retire it."
_REPORTED, _HEARD = "The work was reported.", "It was heard from again."
_GONE, _FAILED = "It lapsed, as its advice went away.", "It ended, as the asset failed."
_RETIRED = "It ended, as the asset left the fleet."
_STOP_TURNS = {"moved": Turn.STOP_MOVED, "cancelled": Turn.STOP_CANCELLED}


class Filed(Protocol):
    """The cases of earlier steps."""

    def live_of(self, assets: Collection[str]) -> dict[str, list[Case]]: ...

    def last_ended(self, asset: str, work: Work) -> Case | None: ...

    def named(self, case_id: str) -> Case | None: ...


class Casework:
    """For the given assets. It changes nothing that is filed: the caller commits `changed`."""

    def __init__(self, filed: Filed, assets: Collection[str], now: datetime) -> None:
        self._filed, self._now = filed, now
        self._before = filed.live_of(assets)
        self._live = {asset: list(cases) for asset, cases in self._before.items()}
        self._ended: dict[tuple[str, Work], Case] = {}
        self.changed: dict[str, Case] = {}
        self.news: list[News] = []

    def concerns(self, decision: Decision) -> bool:
        revised = "revised" in decision.flags
        return revised or decision.asset in self._live or bool(rules.called_for(decision))

    def follow(self, advice: DecisionContext) -> None:
        decision, now = advice.decision, advice.standing()
        works, revised = rules.called_for(decision), "revised" in decision.flags
        overtaken = []
        for case in self._editable(decision.asset):
            # A change to the past does not make news of what the past has opened.
            is_fresh = now.time > case.latest.time or (advice.published and not revised)
            case.latest, case.type = now, decision.type
            ending = self._ending(case, advice, case.work in works)
            if ending is None:
                self._update(case, advice, case.work in works, is_fresh or case.known is not None)
            elif ending == "done":
                self._finish(case, advice)
            elif decision.action == "failed":
                overtaken.append(replace(case))
                self._end(case, "lapsed", _FAILED)
            else:
                self._end(case, "lapsed", _GONE)
        if revised:
            self._reconsider(advice, works)
        for work in works:
            self._call_for(work, advice, overtaken)

    def pass_time(self, advice: DecisionContext) -> None:
        """The figures move on, and advice may fall due. That is no news to a case that has it."""
        decision = advice.decision
        for case in self._editable(decision.asset):
            case.latest = advice.standing()
            if case.work == "replace" == decision.action:
                case.reason = decision.reason
        if decision.action == "replace":
            self._call_for("replace", advice, [])

    def _call_for(self, work: Work, advice: DecisionContext, overtaken: list[Case]) -> None:
        """`overtaken` are the cases that a failure has just ended. It takes on their order."""
        for case in self._live.get(advice.decision.asset, ()):
            # A PM waits behind a replacement, so advice that wavers between the two is one case.
            waits = work == "maintain" and case.work == "replace" and not case.awaits_advice
            if waits or case.work == work:
                return
        case = self._resumed(work, advice) or self._open(work, advice)
        for old in overtaken:
            case.order = case.order or old.order
        self._update(case, advice, True)
        for old in overtaken:
            # The crew is on site, and has hours set aside for this very replacement.
            if (
                old.work == "replace"
                and old.in_stop
                and (old.planned_at or inf) <= self._now.timestamp()
            ):
                case.state, case.in_stop, case.stop = "planned", True, old.stop
                case.planned_for, case.planned_at, case.missed_at = (
                    old.planned_for,
                    old.planned_at,
                    old.missed_at,
                )
                case.cost = _price(case, advice)

    def fall_silent(self, advice: DecisionContext) -> None:
        """The asset has become stale since this decision. If that is old news, any case will do."""
        has = {case.work for case in self._live.get(advice.decision.asset, ())}
        if has & {"stale", "failed"} or (has and not advice.is_news):
            return
        case = self._open("stale", advice)
        case.reason, case.due = _SILENT, advice.decision.next_inspection_at
        if advice.is_news:
            self._turn(case, Turn.ADVISED)

    def miss_plans(self, asset: str, advice: DecisionContext | None) -> None:
        for case in self._editable(asset):
            if case.missed_at and case.missed_at <= self._now.timestamp():
                self._turn(case, Turn.MISSED)
                case.cost = _price(case, advice) if advice else case.cost

    def drop(self, asset: str) -> None:
        """It has left the fleet. Should it return, its lives are counted afresh."""
        for case in self._editable(asset):
            self._end(case, "lapsed", _RETIRED)
        for work in WORKS:
            if (last := self._last_ended(asset, work)) and last.resumes:
                self._ended[asset, work] = self.changed[last.id] = replace(last, resumes=None)

    def mark(self, mark: Mark, advice: DecisionContext | None) -> None:
        """`advice` is the asset's latest, for the price and for a job with no case yet. Raises InputError."""
        live = self._live.setdefault(mark.asset, [])
        case = next((c for c in live if c.id == mark.id or c.work == mark.work), None)
        if case is None and mark.id:
            case = self._filed.named(mark.id)
        if mark.follows:
            if case is None or case.state != "planned":
                return
            new = self._with_its_stop(replace(case), mark)
        elif case is not None:
            new = marked(case, mark)
        elif mark.work and advice:
            case = self._open(mark.work, advice)
            case.reason, case.planned_ahead = advice.decision.reason, True
            case.due = replacement_date(advice.decision) if mark.work == "replace" else None
            new = replace(marked(case, mark), awaits_advice=True)
        else:
            raise InputError(f"{mark.asset!r} has no such case. Check the asset's name.")
        if advice and not new.ended:
            new.cost = _price(new, advice)
        self.changed[new.id], new.published = new, True
        live[:] = [new if other is case else other for other in live]

    def _with_its_stop(self, case: Case, mark: Mark) -> Case:
        is_new = case.planned_for != mark.planned_for
        set_day(case, mark)
        if is_new and mark.follows in _STOP_TURNS:
            self._turn(case, _STOP_TURNS[mark.follows])
        return case

    def headlines(self) -> Iterator[tuple[Case, Case | None]]:
        """For each asset whose most urgent case has changed: that case, and the one now in front."""
        for asset, latest in {case.asset: case for case in self.changed.values()}.items():
            was, now = _in_front(self._before.get(asset)), _in_front(self._live.get(asset))
            if now and now.published and not (was and _gist(was) == _gist(now)):
                yield now, now
            elif not now and (last := self.changed[was.id] if was else latest).published:
                yield last, None

    def _ending(self, case: Case, advice: DecisionContext, called_for: bool) -> State | None:
        decision, now, advised = advice.decision, case.latest, case.advised
        if case.work == "stale":
            return "done" if now.time > advised.time or decision.action == "failed" else None
        if case.work in ("replace", "maintain") and advice.has_work_of(case):
            return "done"
        is_old_work = case.awaits_advice and not advice.has_work_after(advised)
        if now.work_done > advised.work_done and not is_old_work:
            # Work that is reported late, and lies far back, may leave the advice as it was.
            renewed = decision.trigger == "replacement" and "revised" not in decision.flags
            still_planned = case.work == "replace" and case.state == "planned"
            if renewed or not (called_for or (still_planned and now.life == advised.life)):
                return "done"
        if called_for or not rules.has_lapsed(case, decision, advice.costs):
            return None
        return "lapsed"

    def _reconsider(self, advice: DecisionContext, advised: list[Work]) -> None:
        """A report that came late, or was withdrawn, changes how the last cases ended."""
        asset = advice.decision.asset
        for work in ("replace", "maintain"):
            last = self._last_ended(asset, work)
            if last is None or last.resumes is None:
                continue
            if last.state == "lapsed" and last.ending != _FAILED and advice.has_work_of(last):
                self._finish(replace(last), advice)
                continue
            busy = work in advised or any(c.work == work for c in self._live.get(asset, ()))
            if busy or advice.decision.action == "failed" or advice.has_work_after(last.advised):
                continue
            # No advice would bring these back.
            if last.resumes == "planned":
                if case := self._resumed(work, advice):
                    self._update(case, advice, False)
            elif last.state == "done" and advice.standing().work_done == last.advised.work_done:
                self._end(replace(last, worked_at=None), "lapsed", _GONE)

    def _finish(self, case: Case, advice: DecisionContext) -> None:
        if case.work == "stale":
            self._end(case, "done", _HEARD)
            return
        at = case.worked_at = advice.worked_at
        report = advice.report(case.asset, at) if at else None
        if at and report and (report.by or report.note or report.cost is not None):
            did = f"reported the {'PM' if report.event == 'pm' else 'replacement'}"
            if report.cost is not None:
                did, case.cost = f"{did}, which cost {amount(report.cost)}", report.cost
            case.notes += (Note(at, report.by, did, report.note),)
        self._end(case, "done", _REPORTED)

    def _update(
        self, case: Case, advice: DecisionContext, called_for: bool, may_speak: bool = True
    ) -> None:
        decision = advice.decision
        case.published |= advice.published
        if case.work == "stale":
            return
        if called_for:
            case.advised = case.latest
        elif case.latest.work_done != case.advised.work_done:
            case.advised = replace(case.advised, life=case.latest.life, pms=case.latest.pms)
        case.reason = decision.reason
        if called_for or case.work == "replace":
            case.due = rules.due_of(case, decision)
        case.cost = _price(case, advice)
        if advice.is_news and may_speak:
            turn = rules.turn_of(case, called_for)
            case.awaits_advice &= not called_for
            if turn:
                self._turn(case, turn)
                case.cost = _price(case, advice)

    def _turn(self, case: Case, turn: Turn) -> None:
        if why := take(case, turn, self._now):
            case.known = case.latest
            self.news.append(News(self._now, replace(case), why))
        case.known = case.known or case.latest

    def _open(self, work: Work, advice: DecisionContext) -> Case:
        decision, now = advice.decision, advice.standing()
        name = hashlib.sha256(f"{work} {self._now} {decision.id}".encode()).hexdigest()[:16]
        case = Case(name, decision.asset, decision.type, work, "open", self._now, now, now)
        case.cost = _price(case, advice)
        case.published, case.plant, case.since = advice.published, advice.plant, now.time
        return self._enter(case)

    def _resumed(self, work: Work, advice: DecisionContext) -> Case | None:
        last, now = self._last_ended(advice.decision.asset, work), advice.standing()
        if last is None or not rules.returns(last, now):
            return None
        case = self._enter(replace(last, state=last.resumes, ended=None, resumes=None, latest=now))
        case.ending, case.worked_at = "", None
        if last.state == "done":
            case.notes += (Note(self._now, ITSELF, "took it up again, as its work was withdrawn"),)
        if case.state == "open" and case.known and rules.is_clearly_worse(now, case.known):
            case.known = None
        return case

    def _enter(self, case: Case) -> Case:
        self._live.setdefault(case.asset, []).append(case)
        self.changed[case.id] = case
        return case

    def _end(self, case: Case, state: State, why: str) -> None:
        if case.ended is None:
            # A second failure is news, however soon it follows one that was withdrawn.
            final = case.work == "stale" or (case.work, state) == ("failed", "lapsed")
            case.resumes, case.ended = None if final else case.state, self._now
            self._live[case.asset] = [c for c in self._live[case.asset] if c is not case]
        case.state, case.ending = state, why
        self._ended[case.asset, case.work] = self.changed[case.id] = case

    def _editable(self, asset: str) -> list[Case]:
        if asset not in self._live:
            return []
        live, changed = self._live[asset], self.changed
        for place, case in enumerate(live):
            live[place] = changed[case.id] = changed.get(case.id) or replace(case)
        return live.copy()

    def _last_ended(self, asset: str, work: Work) -> Case | None:
        return self._ended.get((asset, work)) or self._filed.last_ended(asset, work)


def _price(case: Case, advice: DecisionContext) -> float | None:
    in_stop = case.in_stop and case.state == "planned"
    return rules.price_of(case.work, case.latest.pms, advice.costs, in_stop)


def _in_front(cases: list[Case] | None) -> Case | None:
    if not cases:
        return None
    return cases[0] if len(cases) == 1 else min(cases, key=Case.urgency)


def _gist(case: Case) -> tuple[object, ...]:
    """The retained case is not sent again for each small move of its figures."""
    day, percent = case.due and case.due.date(), int(100 * (case.latest.risk or 0.0))
    return case.id, case.state, case.published, len(case.notes), day, percent, case.cost, case.stop
