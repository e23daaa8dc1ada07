"""Opens, updates and ends cases, for one step of the daemon."""

import hashlib
from collections.abc import Collection, Iterator
from datetime import datetime
from typing import Protocol

from msgspec import Struct
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet.asset import AssetState
from monitor.fleet.decision import Decision
from monitor.policy.costs import Costs
from monitor.reports.today import replacement_date, time_after
from monitor.work.cases import rules
from monitor.work.cases.case import WORKS, Case, News, Note, Standing, State, Why, Work
from monitor.work.cases.marks import Mark, is_planned_by, marked

_SILENT = "Its inspection is long overdue. Inspect it, check its sensor, or retire it."
_ITSELF = "monitor"


class Filed(Protocol):
    """The cases of earlier steps."""

    def live_of(self, assets: Collection[str]) -> dict[str, list[Case]]: ...

    def last_ended(self, asset: str, work: Work) -> Case | None: ...

    def named(self, case_id: str) -> Case | None: ...


class Advice(Struct, gc=False):
    """A decision, and what the cases need to know beside it."""

    decision: Decision
    state: AssetState
    costs: Costs
    # The broker has heard of the decision, and people are to hear of what it opens.
    published: bool
    is_news: bool
    plant: str = ""

    def standing(self) -> Standing:
        made, state = self.decision, self.state
        assert made.time is not None
        return Standing(
            made.time, state.life, state.pms, state.inspections, made.age, made.risk, made.rul.p50,
            rules.over_threshold(made), state.worked_at, time_after(made, made.rul.p50),
        )  # fmt: skip

    def has_work_after(self, then: Standing) -> bool:
        latest = self.state.worked_at
        return latest != then.worked_at and (latest or 0.0) >= then.time.timestamp()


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

    def follow(self, advice: Advice) -> None:
        decision, now = advice.decision, advice.standing()
        works, revised = rules.called_for(decision), "revised" in decision.flags
        for case in self._editable(decision.asset):
            # A change to the past does not make news of what the past has opened.
            is_fresh = now.time > case.latest.time or (advice.published and not revised)
            case.latest, case.type = now, decision.type
            if ending := self._ending(case, advice, case.work in works):
                self._end(case, ending)
            else:
                self._update(case, advice, case.work in works, is_fresh or case.known is not None)
        if revised and decision.action != "failed":
            self._take_up_plans(advice, works)
        for work in works:
            live = self._live.get(decision.asset, ())
            # A PM waits behind a replacement, so advice that wavers between the two is one case.
            waits = work == "maintain" and any(
                case.work == "replace" and not case.awaits_advice for case in live
            )
            if not waits and all(case.work != work for case in live):
                self._update(self._resumed(work, advice) or self._open(work, advice), advice, True)

    def fall_silent(self, advice: Advice) -> None:
        """The asset has become stale since this decision. If that is old news, any case will do."""
        has = {case.work for case in self._live.get(advice.decision.asset, ())}
        if has & {"stale", "failed"} or (has and not advice.is_news):
            return
        case = self._open("stale", advice)
        case.reason, case.due = _SILENT, advice.decision.next_inspection_at
        if advice.is_news:
            self._speak(case, "new")

    def miss_plans(self, asset: str) -> None:
        for case in self._editable(asset):
            if case.missed_at and case.missed_at <= self._now.timestamp():
                self._reopen(case, "as its planned day has passed with no work reported")
                self._speak(case, "missed")

    def drop(self, asset: str) -> None:
        """It has left the fleet. Should it return, its lives are counted afresh."""
        for case in self._editable(asset):
            self._end(case, "lapsed")
        for work in WORKS:
            if (last := self._last_ended(asset, work)) and last.resumes:
                self._ended[asset, work] = self.changed[last.id] = replace(last, resumes=None)

    def mark(self, mark: Mark, advice: Advice | None) -> None:
        """`advice` is the asset's latest, for the price and for a job with no case yet. Raises InputError."""
        live = self._live.setdefault(mark.asset, [])
        case = next((c for c in live if c.id == mark.id or c.work == mark.work), None)
        if case is None and mark.id:
            case = self._filed.named(mark.id)
        if case is not None:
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

    def headlines(self) -> Iterator[tuple[Case, Case | None]]:
        """For each asset whose most urgent case has changed: that case, and the one now in front."""
        for asset, latest in {case.asset: case for case in self.changed.values()}.items():
            was, now = _in_front(self._before.get(asset)), _in_front(self._live.get(asset))
            if now and now.published and not (was and _gist(was) == _gist(now)):
                yield now, now
            elif not now and (last := self.changed[was.id] if was else latest).published:
                yield last, None

    def _ending(self, case: Case, advice: Advice, called_for: bool) -> State | None:
        decision, now, advised = advice.decision, case.latest, case.advised
        if case.work == "stale":
            return "done" if now.time > advised.time or decision.action == "failed" else None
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

    def _take_up_plans(self, advice: Advice, advised: list[Work]) -> None:
        """Those that a withdrawn report has ended, and that no advice would bring back."""
        asset = advice.decision.asset
        for work in ("replace", "maintain"):
            if work in advised or any(case.work == work for case in self._live.get(asset, ())):
                continue
            last = self._last_ended(asset, work)
            is_undone = (
                last and last.resumes == "planned" and not advice.has_work_after(last.advised)
            )
            if is_undone and (case := self._resumed(work, advice)):
                self._update(case, advice, False)

    def _update(self, case: Case, advice: Advice, called_for: bool, may_speak: bool = True) -> None:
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
        if advice.is_news and may_speak:
            self._tell(case, called_for)
        case.cost = _price(case, advice)

    def _tell(self, case: Case, called_for: bool) -> None:
        now, known, is_quiet = case.latest, case.known, case.state in ("planned", "dismissed")
        if case.awaits_advice and called_for:
            case.awaits_advice, known = False, None
        in_time = is_planned_by(case, case.due)
        if known is None and called_for:
            if in_time:
                case.known = now
            elif case.state == "planned":
                self._reopen(case, "as the work is now advised before its planned day")
                self._speak(case, "worse")
            else:
                if is_quiet and case.known:
                    self._reopen(case, "as the work is now advised")
                self._speak(case, "new")
        elif known is None or case.work == "failed" or (case.awaits_advice and in_time):
            return
        elif case.work == "check" and not set(now.over) <= set(known.over):
            if is_quiet:
                self._reopen(case, "as another reading is past its threshold")
            self._speak(case, "worse" if is_quiet else "new")
        elif is_quiet and (rules.is_clearly_worse(now, known) or _is_overtaken(case, known)):
            self._reopen(case, "as things have got clearly worse")
            self._speak(case, "worse")

    def _open(self, work: Work, advice: Advice) -> Case:
        decision, now = advice.decision, advice.standing()
        name = hashlib.sha256(f"{work} {self._now} {decision.id}".encode()).hexdigest()[:16]
        case = Case(name, decision.asset, decision.type, work, "open", self._now, now, now)
        case.cost = _price(case, advice)
        case.published, case.plant = advice.published, advice.plant
        return self._enter(case)

    def _resumed(self, work: Work, advice: Advice) -> Case | None:
        last, now = self._last_ended(advice.decision.asset, work), advice.standing()
        if last is None or not rules.returns(last, now):
            return None
        case = self._enter(replace(last, state=last.resumes, ended=None, resumes=None, latest=now))
        if last.state == "done":
            case.notes += (Note(self._now, _ITSELF, "took it up again, as its work was withdrawn"),)
        if case.state == "open" and case.known and rules.is_clearly_worse(now, case.known):
            case.known = None
        return case

    def _enter(self, case: Case) -> Case:
        self._live.setdefault(case.asset, []).append(case)
        self.changed[case.id] = case
        return case

    def _end(self, case: Case, state: State) -> None:
        # A second failure is news, however soon it follows one that was withdrawn.
        final = case.work == "stale" or (case.work, state) == ("failed", "lapsed")
        case.resumes, case.state, case.ended = None if final else case.state, state, self._now
        self._live[case.asset] = [other for other in self._live[case.asset] if other is not case]
        self._ended[case.asset, case.work] = case

    def _reopen(self, case: Case, why: str) -> None:
        case.state, case.missed_at = "open", None
        case.notes += (Note(self._now, _ITSELF, f"opened it again, {why}"),)

    def _speak(self, case: Case, why: Why) -> None:
        case.known = case.latest
        self.news.append(News(self._now, replace(case), why))

    def _editable(self, asset: str) -> list[Case]:
        if asset not in self._live:
            return []
        live = self._live[asset] = [self.changed.get(c.id) or replace(c) for c in self._live[asset]]
        self.changed |= {case.id: case for case in live}
        return list(live)

    def _last_ended(self, asset: str, work: Work) -> Case | None:
        return self._ended.get((asset, work)) or self._filed.last_ended(asset, work)


def _is_overtaken(case: Case, known: Standing) -> bool:
    """Whether the failure is now expected before a day that was planned ahead."""
    was_in_time = case.awaits_advice and is_planned_by(case, known.fails_at)
    return was_in_time and not is_planned_by(case, case.latest.fails_at)


def _price(case: Case, advice: Advice) -> float | None:
    in_stop = case.in_stop and case.state == "planned"
    return rules.price_of(case.work, case.latest.pms, advice.costs, in_stop)


def _in_front(cases: list[Case] | None) -> Case | None:
    if not cases:
        return None
    return cases[0] if len(cases) == 1 else min(cases, key=Case.urgency)


def _gist(case: Case) -> tuple[object, ...]:
    """The retained case is not sent again for each small move of its figures."""
    day, percent = case.due and case.due.date(), int(100 * (case.latest.risk or 0.0))
    return case.id, case.state, case.published, len(case.notes), day, percent, case.cost
