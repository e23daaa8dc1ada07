"""A decision's reason in the words of the shop floor, from its code, its figures and its flags.

A reason is worded for every decision, so its sentences are code, which is quicker than a table.
"""

from datetime import datetime
from typing import TYPE_CHECKING, Any, Protocol

from monitor.text.figures import amount, measure, money, per, percent, span
from monitor.text.notes import joined, note
from monitor.units import SECONDS, YEAR

if TYPE_CHECKING:
    from monitor.fleet.decision import Change, Decision, IfTrue, NamedFault, Thickness

Figures = dict[str, Any]

_PLAIN: dict[str | None, str] = {
    "learning": "Still learning how this asset wears. A forecast needs a few more readings.",
    "no_limit": "It has no limit, so its readings are watched and no life is forecast.",
    "danger": "Replace now: it should not run on.",
    "eased": "No work is due, unless the next readings show it to be in danger again.",
}
_COSTED = ("cost_rate", "look_ahead")
_CHANGES = {
    "rise": "{what} has {moved} to {value}{usual}.",
    "all_points": "All its points have risen: {what_} is at {value}{usual}.",
    "level": "{what} is at {value}, {side} its {border} level of {limit}.",
    "jump": "{what} has jumped to {value}{usual}, and nothing bears that out yet.",
    "helped": "The work helped: {what_} is at {value}{usual}.",
    "still_high": "The work has not helped: {what_} is still at {value}{usual}.",
}
_OVER = "A reading is past the {limit}, and not confirmed yet: measure again now."
_LIMITS = {"threshold": "threshold", "danger": "danger level"}
_FAULTS = {
    "impossible": "it sends {read}, which is a fault code and no measurement",
    "out_of_range": "it sends {read}, which is outside `valid_range`",
    "dead": "it reads {read} while the machine runs, so it is dead or has come off",
    "stuck": "it is stuck at {read}",
    "clipped": "it is stuck at {read}, its worst reading yet. If that is the end of its range, "
    "the level is at least that bad{past}",
    "silent": "it is silent",
}
_REPAIR = 'Replace it and report a "replacement", or repair it and report a "pm".'
_ENDINGS = {
    "margin": ": that leaves a safety margin, as too few lives have ended to trust the forecast further.",
    "fallen_due": ": that has fallen due since its last reading, so inspect it at once or replace it.",
}
# Why a reading is not used.
_DOUBTS = {
    "implausible": "The reading {read} is implausible, and is not used unless the next one confirms it.",
    "impossible": "The reading {read} is impossible, and is not used.",
    "dead": "The reading {read} is not used.",
    "out_of_range": "The reading {read} is not used.",
    "new_conditions": "The reading {read} is past its threshold, in conditions that are new.",
    "stopped": "It stood still, so {what} is not used.",
    "record": "The record of {what} is not used. {why}",
    "meter_fell": "The meter fell from {from:g} to {to:g}, so this reading is not used. "
    "If it runs on from there, the next ones are. If the part is new, report the replacement.",
    "meter_leapt": "The meter leapt from {from:g} to {to:g}, so this reading is not used. "
    "If it runs on from there, the next ones are.",
    "clock_fell": "The clock fell back to {to_time}, so this reading is not used. "
    "If that date is right, report the replacement that began its life.",
}
_REMARKS = {
    "near_threshold": " It is close to its threshold already, so measure again soon.",
    "onset": " Wear has set in after a long healthy stretch.",
    "misfit": " Recent readings do not fit the model: treat the forecast with care, and fit again.",
    "unreported_work": " The level has clearly improved: report the work, or check the sensor.",
    "false_start": " The first reading does not fit the later ones, and is no longer used."
    " If work was done after it, report that.",
    "extrapolated": " The history hardly reached the levels ahead, so the advice errs early.",
    "new_conditions": " The fit never saw such running, so readings that it may move are not used.",
    "no_growth": " The level did not grow, which this model cannot explain: set its `noise`.",
}


class Calendar(Protocol):
    """The moment at which a reason is read."""

    def replacement(self, due: datetime | None, after: str, before_inspection: bool) -> str | None:
        """When to replace, if not as it was said at the reading: `after` that, or now if it is empty."""

    def last_seen(self, decision: "Decision") -> str | None:
        """The day of a decision whose next inspection is long past."""


class Wording:
    """Words reasons as of their reading or, with a `calendar`, as of now. `brief` is for a list."""

    def __init__(
        self, currency: str, usage: bool, calendar: Calendar | None = None, brief: bool = False
    ) -> None:
        self._brief = brief
        self._currency, self._usage, self._calendar = currency, usage, calendar

    def reason(self, decision: "Decision") -> str:
        """The whole reason, with a remark on each flag that has one."""
        figures: Figures = decision.reason_figures or {}
        text = self._advice(decision, figures)
        if decision.reason_code == "fallen_due":
            return text
        if decision.change or decision.diagnosis:
            text = _with_findings(text, decision)
        if walls := decision.thickness:
            text += _of_the_wall(walls, decision.unit, figures.get("level_unit"))
        if figures or "over_threshold" in decision.flags:
            text = self._with_doubts(text, decision, figures)
        for flag in decision.flags:
            if flag == "harmful_pm" and decision.action != "failed":
                chance = percent(figures["chance_of_harm"])
                text += f" The last PM probably did harm (chance {chance}): check the work."
            elif flag == "near_threshold" and decision.reason_code == "danger":
                continue
            elif flag != "extrapolated" or decision.action != "none":
                text += _REMARKS.get(flag, "")
        return text + _of_the_signals(decision, figures, self._brief) if figures else text

    def _advice(self, decision: "Decision", figures: Figures) -> str:
        code, action = decision.reason_code, decision.action
        if action == "failed":
            return f"Failed: {_failure(decision, figures)}. {_REPAIR}"
        if code in _PLAIN:
            return (_near(decision, figures) if code == "learning" else "") + _PLAIN[code]
        seen = self._calendar and self._calendar.last_seen(decision)
        no_work = f"o work was due when it was last seen, on {seen}" if seen else "o work is due"
        if code == "no_wear":
            risk = figures.get("risk_in_a_year", 0.0)
            chance = f" The chance of trouble within a year is {percent(risk)}." * (risk > 0)
            return f"No sign of wear, so n{no_work}{',' * bool(seen)} and no date is given.{chance}"
        if code == "level":
            level = f"the level is {measure(decision.level or 0.0, figures['level_unit'])}"
            if action == "none":
                return f"N{no_work}: {level}."
            if action == "maintain":
                return f"Maintain now: {level}, at or past the level for a PM."
            when = self._calendar and self._calendar.replacement(decision.replace_at, "", False)
            return f"Replace {when or 'now'}: {level}, at or past the level for a replacement."
        plan = self._plan(decision)
        if action == "none":
            text = f"N{no_work}. As it {'stood' if seen else 'stands'}, {plan}"
        else:
            text = f"Maintain now, then {plan}" if action == "maintain" else f"R{plan[1:]}"
        if code == "cost_rate":
            return text + ("." if self._brief else self._rates(decision))
        if code == "look_ahead":
            return f"{text}: {self._saved(decision)}."
        if code == "risk_limit":
            limit = percent(figures["max_risk"])
            return f"{text}: by then the chance of failure reaches the limit of {limit}."
        return text + _ENDINGS[code or ""]

    def _plan(self, decision: "Decision") -> str:
        left, interval = decision.replace_in, decision.next_inspection_in or 0.0
        if left is None:
            return "run it to failure"
        after = "" if left < 1e-3 * interval else span(left, decision.unit, self._usage)
        is_due = decision.replace_due and decision.reason_code != "fallen_due"
        before = is_due and left <= interval
        when = self._calendar and self._calendar.replacement(decision.replace_at, after, before)
        when = when or (f"in {after}" if after else "now") + BEFORE_INSPECTION * before
        return f"replace {when}" + ", so order the work now" * (is_due and not before)

    def _rates(self, decision: "Decision") -> str:
        own, other, way = decision.cost_rate.without_pm, decision.cost_rate.with_pm, "with"
        if decision.action == "maintain":
            own, other, way = other, own, "without"
        rate = f"{money(own or 0.0, self._currency)} {per(decision.unit)}"
        if other is None:
            return f", at a cost of {rate}."
        return f": {rate}, against {money(other, self._currency)} {way} maintenance."

    def _saved(self, decision: "Decision") -> str:
        if decision.saving is None:
            return "the other choice would pass the limit on the chance of failure"
        saving = amount(decision.saving, self._currency)
        if decision.action == "maintain":
            return f"over the rest of its life, that saves {saving} against no PM now"
        if decision.cost_rate.with_pm is not None:
            return f"that saves {saving} against a PM now"
        if decision.action == "replace":
            return f"that saves {saving} against waiting for the next inspection"
        return f"waiting saves {saving} against a replacement before the next inspection"

    def _with_doubts(self, advice: str, decision: "Decision", figures: Figures) -> str:
        flags, trial, doubt = decision.flags, decision.if_true, _doubt(figures)
        over, stopped = "over_threshold" in flags, "stopped" in flags and "suspect" not in flags
        limit = figures.get("over", "threshold")
        over = over and not (limit == "danger" == decision.health)
        broken = figures.get("doubt") in _FAULTS
        said = [_OVER.format(limit=_LIMITS[limit]) * over, doubt, _of_the_sensors(figures) * broken]
        if trial:
            waiting = not over and (stopped or not doubt)
            said.append("An earlier reading is not confirmed yet." * waiting)
            said.append(f"If it is true, {self._would(trial, figures['if_true'], decision.unit)}.")
        if not over and (trial or (doubt and not (stopped or broken))):
            urgent = trial is not None and trial.action != "none"
            said.append("Measure again now." if urgent else "Inspect again soon.")
        if self._brief and decision.health in ("alert", "danger"):
            # What has changed matters more than the doubt on one reading.
            return joined(advice, *said)
        said.append(
            f"On the earlier readings: {advice[0].lower()}{advice[1:]}" if doubt else advice
        )
        return joined(*said)

    def _would(self, trial: "IfTrue", code: str, unit: str) -> str:
        if trial.action == "failed":
            return "the asset has failed"
        if code == "danger":
            return "it should not run on"
        if trial.rul.p50 is None or code in ("no_wear", "near_threshold"):
            return "the threshold is near" if code == "near_threshold" else "no work is due yet"
        work = {"replace": "a replacement", "maintain": "a PM"}.get(trial.action, "no work")
        return f"about {span(trial.rul.p50, unit, self._usage)} of life would be left, and {work} is due"


BEFORE_INSPECTION = ", before the next inspection"


def what_changed(decision: "Decision", change: "Change") -> str:
    """The sentence on the signal that the health rests on."""

    def shown(level: float | None) -> str:
        return measure(level or 0.0, change.level_unit, 3)

    what, figures = change.signal or "the level", decision.reason_figures or {}
    raised = decision.health in ("alert", "danger")
    return _CHANGES[change.finding].format(
        what=change.signal or "The level",
        what_=what,
        value=shown(change.value),
        moved="fallen" if change.value < (change.usual or 0.0) else "risen",
        usual=f", against its usual {shown(change.usual)}" * (change.usual is not None),
        side="past" if "past_border" in figures else "still near" if raised else "near",
        border=figures.get("border"),
        limit=shown(change.limit),
    )


def what_is_wrong(found: "NamedFault") -> str:
    """The sentence that names a diagnosis."""
    name = note(f"faults.{found.fault}")
    return str(note("diagnosis.named", fault=name, point=found.point, confidence=found.confidence))


def _with_findings(advice: str, decision: "Decision") -> str:
    change, found = decision.change, decision.diagnosis
    finding = change.finding if change else ""
    fault = what_is_wrong(found) if found else ""
    moved = what_changed(decision, change) if change and finding != "helped" else ""
    if decision.health == "alert" and decision.action == "none":
        # A rise is no proof of wear, but "no sign of wear" or "run it to failure" would mislead.
        code = decision.reason_code
        has_no_date = code == "no_wear" or (code in _COSTED and decision.replace_in is None)
        said = ["Have a look.", fault, moved, advice * (not has_no_date)]
    elif finding == "jump" and "suspect" not in decision.flags:
        said = [moved, "Measure again soon.", advice, fault]
    else:
        said = [advice, fault, moved * (finding != "jump")]
    return joined(*said)


def _of_the_wall(walls: "Thickness", unit: str, level_unit: str | None) -> str:
    long, short = (
        measure(rate * YEAR / SECONDS[unit], level_unit, 2)
        for rate in (walls.long_term_rate, walls.short_term_rate)
    )
    life = walls.remaining_life
    left = "" if life is None else f", which leaves {span(life, unit)}"
    where = walls.location or "It"
    return f" {where} loses {long} a year over the long term and {short} over the short term{left}."


def _threshold(figures: Figures) -> str:
    return measure(figures["threshold"] or 0.0, figures["level_unit"], 6)


def _limit_name(figures: Figures) -> str:
    return "danger level" if "limit_is" in figures else "threshold"


def _failure(decision: "Decision", figures: Figures) -> str:
    if decision.reason_code == "past_threshold":
        whose = f"{decision.cause} has reached its" if decision.cause else "it has reached the"
        return f"{whose} threshold of {_threshold(figures)}"
    earlier = decision.reason_code == "failed_earlier"
    return "it failed earlier" if earlier else "a failure was reported"


def _near(decision: "Decision", figures: Figures) -> str:
    if "near_threshold" not in decision.flags:
        return ""
    level, of = measure(decision.level or 0.0, figures["level_unit"]), _of(decision.cause)
    return f"The level{of} is {level}, against a {_limit_name(figures)} of {_threshold(figures)}. "


def _of(signal: str | None) -> str:
    return f" of {signal}" if signal else ""


def _doubt(figures: Figures) -> str:
    if "doubt" not in figures:
        return ""
    signal = figures.get("signal")
    read = measure(figures.get("reading", 0.0), figures.get("reading_unit"), 6) + _of(signal)
    return _DOUBTS[figures["doubt"]].format(read=read, what=signal or "this reading", **figures)


def _of_the_signals(decision: "Decision", figures: Figures, brief: bool) -> str:
    text, changed = "", decision.change and decision.change.signal == decision.cause
    is_told = brief and (decision.thickness or (changed and decision.health != "good"))
    if decision.cause and decision.rul.p50 and "no_wear" not in decision.flags and not is_told:
        text = f" What most shortens its life is {decision.cause}"
        if decision.level is not None:
            text += f", at {measure(decision.level, figures['level_unit'])}"
        if figures["threshold"] is not None:
            text += f" against a {_limit_name(figures)} of {_threshold(figures)}"
        text += "."
    if "fault" in figures and figures.get("doubt") not in _FAULTS:
        text += f" {_of_the_sensors(figures)}"
    return text


def _of_the_sensors(figures: Figures) -> str:
    if "fault" not in figures:
        return ""
    limit, more = figures.get("may_be_past"), figures["more_sensors"]
    fault = _FAULTS[figures["fault"]].format(
        read=measure(figures.get("fault_reading") or 0.0, figures.get("fault_unit"), 10),
        past=f", and may be past the {_LIMITS[limit]}" if limit else "",
    )
    others = f" {more:.0f} more {'needs' if more == 1 else 'need'} checking too." * bool(more)
    return f"Check the sensor{_of(figures['sensors'])}: {fault}.{others}"
