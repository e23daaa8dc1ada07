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
from monitor.text.notes import note
from monitor.text.today import replacement_date
from monitor.work.cases import reasons, rules
from monitor.work.cases.case import DONE, WORKS, Case, Ending, Entry, News, Result, Standing, Work
from monitor.work.cases.context import DecisionContext
from monitor.work.cases.marks import Mark, marked, set_day
from monitor.work.cases.transitions import ITSELF, Turn, take

# Those that a PM or a replacement answers.
_JOBS: tuple[Work, ...] = ("replace", "maintain", "investigate")
# Those that the latest work ended are among so many.
_ENDED_OF_LATE = 6
_STOP_TURNS = {"moved": Turn.STOP_MOVED, "cancelled": Turn.STOP_CANCELLED}


class Filed(Protocol):
    """The cases of earlier steps."""

    def live_of(self, assets: Collection[str]) -> dict[str, list[Case]]: ...

    def last_ended(self, asset: str, work: Work) -> Case | None: ...

    def ended_of(self, asset: str, limit: int) -> list[Case]: ...

    def named(self, case_id: str) -> Case | None: ...


class Casework:
    """For the given assets. It changes nothing that is filed: the caller commits `changed`."""

    def __init__(self, filed: Filed, assets: Collection[str], now: datetime) -> None:
        self._filed, self._now = filed, now
        self._before = filed.live_of(assets)
        self._live = {asset: list(cases) for asset, cases in self._before.items()}
        # The ids of each asset's cases that have ended in this step, the last at the end.
        self._ended_now: dict[str, list[str]] = {}
        self.changed: dict[str, Case] = {}
        self.news: list[News] = []

    def concerns(self, decision: Decision) -> bool:
        """False for the many decisions that can change no case."""
        if decision.change or "revised" in decision.flags:
            return True
        return decision.asset in self._live or bool(rules.called_for(decision))

    def follow(self, advice: DecisionContext) -> None:
        """Brings an asset's cases up to its next decision."""
        decision, now = advice.decision, advice.standing()
        works, revised = rules.called_for(decision), "revised" in decision.flags
        overtaken = []
        for case in self._editable(decision.asset):
            # A change to the past does not make news of what the past has opened.
            is_fresh = now.time > case.latest.time or (advice.published and not revised)
            _move_on(case, now)
            case.type = decision.type
            if self._is_borne_out(case, advice, works):
                case.work, case.due, case.known = "investigate", None, None
            ending = self._ending(case, advice, case.work in works)
            if ending is None:
                self._update(case, advice, case.work in works, is_fresh or case.known is not None)
            elif ending in DONE:
                self._finish(case, advice, ending)
            else:
                overtaken += [replace(case)] * (ending == "failed")
                self._end(case, ending)
        if revised:
            self._reconsider(advice, works)
        for work in works:
            self._call_for(work, advice, overtaken)
        self._give_way(advice)
        if advice.worked_at and (revised or decision.change):
            self._judge_work(advice, now)

    def pass_time(self, advice: DecisionContext) -> None:
        """The figures move on, and advice may fall due. That is no news to a case that has it."""
        decision = advice.decision
        for case in self._editable(decision.asset):
            _move_on(case, advice.standing())
            if case.work == "replace" == decision.action:
                case.reason = decision.reason
        if decision.action == "replace":
            self._call_for("replace", advice, [])
            self._give_way(advice)

    def _is_borne_out(self, case: Case, advice: DecisionContext, works: list[Work]) -> bool:
        """Whether the rest of its visit makes an alert of this doubt. The two are then one case."""
        if case.work != "check" or "check" in works or "investigate" not in works:
            return False
        is_alone = advice.decision.action != "replace" and not self._has("investigate", advice)
        is_fresh = case.latest.continues(case.first) and case.state in ("open", "seen")
        return is_alone and is_fresh and self._returning("investigate", advice) is None

    def _has(self, work: Work, advice: DecisionContext) -> bool:
        """Whether a case stands for this work already."""
        for case in self._live.get(advice.decision.asset, ()):
            # A PM waits behind a replacement, so advice that wavers between the two is one case.
            waits = work == "maintain" and case.work == "replace" and not case.awaits_advice
            waits |= work == "investigate" and rules.stands_for_a_look(case, advice.decision)
            if waits or case.work == work:
                return True
        return False

    def _give_way(self, advice: DecisionContext) -> None:
        """Ends an `investigate` case, if another now stands for it."""
        live = self._live.get(advice.decision.asset, ())
        if alert := next((case for case in live if case.work == "investigate"), None):
            if heir := next((c for c in live if rules.stands_for_a_look(c, advice.decision)), None):
                self._hand_on(alert, heir)
                self._end(alert, "planned" if heir.from_alert else "gave_way")

    def _hand_on(self, alert: Case, heir: Case) -> None:
        alert.heir, heir.order = heir.id, heir.order or alert.order
        notes = [*heir.notes, *(entry for entry in alert.notes if entry not in heir.notes)]
        said = Entry(self._now, ITSELF, (note("cases.did_take_over"),), alert.reason)
        # A level that wavers at `danger` hands the same alert on many times.
        notes += [said] * (not any(entry.did == said.did for entry in notes))
        heir.notes = tuple(sorted(notes, key=lambda entry: entry.time))

    def _judge_work(self, advice: DecisionContext, now: Standing) -> None:
        """Says on the cases that the latest work ended whether it helped."""
        asset, change = advice.decision.asset, advice.decision.change
        is_verdict = change is not None and change.finding in ("helped", "still_high")
        found = Result(now, change) if change and is_verdict else None
        recent = {case.id: case for case in self._filed.ended_of(asset, _ENDED_OF_LATE)}
        recent |= {name: self.changed[name] for name in self._ended_now.get(asset, ())}
        for case in (self.changed.get(name, filed) for name, filed in recent.items()):
            if case.worked_at is None or case.worked_at != advice.worked_at or case.work == "check":
                continue
            # The rest of that visit, or a correction of it, has the last word.
            old = case.result
            is_open = old is None or now.time <= old.seen.time or now.continues(old.seen)
            if is_open and found != old:
                self.changed[case.id] = replace(case, result=found)

    def _call_for(self, work: Work, advice: DecisionContext, overtaken: list[Case]) -> None:
        """`overtaken` are the cases that a failure has just ended. It takes on their order."""
        if self._has(work, advice):
            return
        if (case := self._resumed(work, advice)) is None:
            case = self._open(work, advice)
            case.first = case.latest if case.latest.partial else None
        for old in overtaken:
            case.order = case.order or old.order
            if old.work == "investigate":
                self._hand_on(self.changed[old.id], case)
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
        case.reason, case.due = str(note("cases.silent")), advice.decision.next_inspection_at
        if advice.is_news:
            self._turn(case, Turn.ADVISED)

    def miss_plans(self, asset: str, advice: DecisionContext | None) -> None:
        """Opens the cases again whose planned day has passed."""
        for case in self._editable(asset):
            if case.missed_at and case.missed_at <= self._now.timestamp():
                self._turn(case, Turn.MISSED)
                case.cost = _price(case, advice) if advice else case.cost

    def drop(self, asset: str) -> None:
        """It has left the fleet. Should it return, its lives are counted afresh."""
        for case in self._editable(asset):
            self._end(case, "retired")
        for work in WORKS:
            if (last := self._last_ended(asset, work)) and last.resumes:
                self.changed[last.id] = replace(last, resumes=None)

    def mark(self, mark: Mark, advice: DecisionContext | None) -> None:
        """Takes in what a person has said. Raises InputError.

        `advice` is the asset's latest, for the price and for a job with no case yet.
        """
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
            raise InputError(note("cases.not_of_asset", asset=mark.asset))
        if advice and not new.ended:
            new.cost = _price(new, advice)
        self.changed[new.id], new.published = new, True
        live[:] = [new if other is case else other for other in live]
        if mark.from_alert and advice:
            new.from_alert = True
            self._editable(mark.asset)
            self._give_way(advice)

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

    def _ending(self, case: Case, advice: DecisionContext, called_for: bool) -> Ending | None:
        decision, now, advised = advice.decision, case.latest, case.advised
        if case.work == "stale":
            return "heard" if now.time > advised.time or decision.action == "failed" else None
        if case.work in _JOBS and advice.has_work_of(case):
            return "reported"
        if case.work == "investigate" and not called_for and advice.new_normal_after(advised):
            return "new_normal"
        is_old_work = case.awaits_advice and not advice.has_work_after(advised)
        is_job = case.work not in ("investigate", "sensor")
        if is_job and now.work_done > advised.work_done and not is_old_work:
            # Work that is reported late, and lies far back, may leave the advice as it was.
            renewed = decision.trigger == "replacement" and "revised" not in decision.flags
            still_planned = case.work == "replace" and case.state == "planned"
            if renewed or not (called_for or (still_planned and now.life == advised.life)):
                return "reported"
        return None if called_for else rules.lapse_of(case, decision, advice.costs)

    def _reconsider(self, advice: DecisionContext, advised: list[Work]) -> None:
        """A report that came late, or was withdrawn, changes how the last cases ended."""
        asset = advice.decision.asset
        for work in _JOBS:
            last = self._last_ended(asset, work)
            if last is None or last.resumes is None:
                continue
            is_unanswered = last.state == "lapsed" and last.ending != "failed" and not last.heir
            if is_unanswered and advice.has_work_of(last):
                self._finish(replace(last), advice, "reported")
                continue
            busy = work in advised or any(c.work == work for c in self._live.get(asset, ()))
            if busy or advice.decision.action == "failed" or advice.has_work_after(last.advised):
                continue
            # No advice would bring these back.
            if last.resumes == "planned" and work != "investigate":
                if case := self._resumed(work, advice):
                    self._update(case, advice, False)
            elif last.worked_at or (last.state == "done" and work != "investigate"):
                if advice.standing().work_done == last.advised.work_done:
                    self._end(replace(last, worked_at=None, result=None), "gone")

    def _finish(self, case: Case, advice: DecisionContext, ending: Ending) -> None:
        if ending == "new_normal" and (said := advice.new_normal_after(case.advised)):
            case.notes += (Entry(self._now, said.by, (note("cases.did_accept"),), said.note),)
        elif ending == "reported" and (at := advice.worked_at):
            case.worked_at, report = at, advice.report(at)
            if report and report.cost is not None:
                did = note(f"cases.did_pay_{report.event}", cost=amount(report.cost))
                case.cost = report.cost
                case.notes += (Entry(at, report.by, (did,), report.note),)
            elif report and (report.by or report.note):
                did = note(f"cases.did_report_{report.event}")
                case.notes += (Entry(at, report.by, (did,), report.note),)
        self._end(case, ending)

    def _update(
        self, case: Case, advice: DecisionContext, called_for: bool, may_speak: bool = True
    ) -> None:
        decision = advice.decision
        case.published |= advice.published
        if case.work == "stale":
            return
        if called_for:
            case.advised = case.latest
        elif case.latest.work_done != case.advised.work_done and case.work != "sensor":
            case.advised = replace(case.advised, life=case.latest.life, pms=case.latest.pms)
        if called_for or case.work == "replace":
            case.due = rules.due_of(case, decision)
        case.cost, named = _price(case, advice), case.sensors
        _explain(case, advice, called_for)
        if case.work == "investigate":
            # One visit is one piece of news, and a replacement has its own.
            if case.known and case.latest.continues(case.known):
                case.known = replace(case.latest, faults=case.known.faults)
            may_speak &= decision.action != "replace"
        if advice.is_news and may_speak:
            turn = rules.turn_of(case, called_for)
            if case.known and named and case.sensors != named:
                turn = None if case.latest.continues(case.known) else Turn.ANOTHER_SENSOR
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

    def _returning(self, work: Work, advice: DecisionContext) -> Case | None:
        """The ended case whose advice this is again."""
        last = self._last_ended(advice.decision.asset, work)
        if last is None or not rules.returns(last, advice.standing()):
            return None
        is_accepted = last.ending == "new_normal" and advice.new_normal_after(last.advised)
        return None if is_accepted else last

    def _resumed(self, work: Work, advice: DecisionContext) -> Case | None:
        if (last := self._returning(work, advice)) is None:
            return None
        now = advice.standing()
        case = self._enter(replace(last, state=last.resumes, ended=None, resumes=None, latest=now))
        case.ending = case.worked_at = case.result = case.heir = None
        if last.state == "lapsed" and work == "replace":
            # It was not overdue while its advice was gone.
            case.due = None
        if last.state == "done":
            did = note(f"cases.did_resume_{last.ending or 'reported'}")
            case.notes += (Entry(self._now, ITSELF, (did,)),)
        if case.state == "open" and case.known:
            if work not in ("investigate", "sensor") and rules.is_clearly_worse(now, case.known):
                case.known = None
            elif advice.is_news and last.needs_nobody:
                self.news.append(News(self._now, replace(case), "back"))
        return case

    def _enter(self, case: Case) -> Case:
        self._live.setdefault(case.asset, []).append(case)
        self.changed[case.id] = case
        return case

    def _end(self, case: Case, why: Ending) -> None:
        if case.ended is None:
            # A second failure is news, however soon it follows one that was withdrawn.
            final = case.work == "stale" or (case.work == "failed" and why not in DONE)
            case.resumes, case.ended = None if final else case.state, self._now
            self._live[case.asset] = [c for c in self._live[case.asset] if c is not case]
        case.state, case.ending = "done" if why in DONE else "lapsed", why
        self.changed[case.id] = case
        self._ended_now.setdefault(case.asset, []).append(case.id)

    def _editable(self, asset: str) -> list[Case]:
        if asset not in self._live:
            return []
        live, changed = self._live[asset], self.changed
        for place, case in enumerate(live):
            live[place] = changed[case.id] = changed.get(case.id) or replace(case)
        return live.copy()

    def _last_ended(self, asset: str, work: Work) -> Case | None:
        for name in self._ended_now.get(asset, [])[::-1]:
            if (case := self.changed[name]).work == work and case.ended:
                return case
        last = self._filed.last_ended(asset, work)
        last = last and self.changed.get(last.id, last)
        return last if last and last.ended else None


def _move_on(case: Case, now: Standing) -> None:
    """A level that has eased is still judged by the last that called for a look."""
    last = case.latest.concern
    if case.latest.faults:
        now = replace(now, faults=tuple(dict.fromkeys(case.latest.faults + now.faults)))
    case.latest = replace(now, concern=last) if last and not now.concern else now


def _explain(case: Case, advice: DecisionContext, called_for: bool) -> None:
    """Gives the case its reason. One of its own stays as it was when the work was last called for."""
    if case.work not in ("investigate", "sensor"):
        case.reason = advice.decision.reason
    elif called_for and case.work == "sensor":
        case.sensors = tuple(dict.fromkeys((*case.sensors, *advice.sensors)))
        case.reason = reasons.to_check_sensors(advice.decision, advice.sensors or case.sensors)
    elif called_for:
        case.reason = reasons.to_look(advice.decision, advice.today)
        if not case.opening or case.latest.continues(case.first):
            case.opening = case.reason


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
    story = case.id, case.work, case.state, case.published, len(case.notes)
    return *story, day, percent, case.cost, case.stop
