"""A decision in the words of the shop floor."""

from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.signal import Signal, WearKeys
from monitor.policy.cost_rate import DEFAULT_MAX_RISK
from monitor.policy.situation import Ground
from monitor.text.figures import amount, measure, money, per, percent, span

_LEARNING = "Still learning how this asset wears. A forecast needs a few more readings."
_OVER = "A reading is past the threshold, and not confirmed yet: measure again now."
_REPAIR = 'Replace it and report a "replacement", or repair it and report a "pm".'
_REMARKS = {
    "near_threshold": " It is close to its threshold already, so measure again soon.",
    "onset": " Wear has set in after a long healthy stretch.",
    "misfit": " Recent readings do not fit the model: treat the forecast with care, and fit again.",
    "unreported_work": " The level has clearly improved: report the work, or check the sensor.",
    "false_start": (
        " The first reading does not fit the later ones, and is no longer used."
        " If work was done after it, report that."
    ),
    "extrapolated": " The history hardly reached the levels ahead, so the advice errs early.",
    "new_conditions": " The fit never saw such running, so readings that it may move are not used.",
    "no_growth": " The level did not grow, which this model cannot explain: set its `noise`.",
}


def _threshold(keys: WearKeys) -> str:
    return measure(keys.threshold or 0.0, keys.level_unit, 6)


class Wording:
    """The reasons of one type's decisions."""

    def __init__(self, asset_type: AssetType, currency: str = "") -> None:
        self.asset_type, self.currency = asset_type, currency
        self.unit, self.usage = asset_type.unit, asset_type.clock == "usage"
        self.per = per(self.unit)

    def failed(self, decision: Decision) -> str:
        kind, cause = self.asset_type, "a failure was reported"
        if decision.trigger != "failure" and kind.level_can_fail:
            past = kind.sign * (decision.level or 0.0) >= kind.sign * kind.failure_level
            reached = f"it has reached the threshold of {_threshold(kind)}"
            cause = reached if past else "it failed earlier"
        return f"Failed: {cause}. {_REPAIR}"

    def learning(self, decision: Decision) -> str:
        kind = self.asset_type
        if "near_threshold" not in decision.flags or kind.signals:
            return _LEARNING
        level = measure(decision.level or 0.0, kind.level_unit)
        return f"The level is {level}, against a threshold of {_threshold(kind)}. {_LEARNING}"

    def no_wear(self, risk: float) -> str:
        """`risk` is for a year, and 0 where the use in a year is not known."""
        text = "No sign of wear, so no work is due and no date is given."
        return text + f" The chance of trouble within a year is {percent(risk)}." * (risk > 0)

    def if_true(self, trial: Decision) -> str:
        if trial.action == "failed":
            return "If it is true, the asset has failed."
        if trial.rul.p50 is None or "no_wear" in trial.flags:
            near = "near_threshold" in trial.flags
            return f"If it is true, {'the threshold is near' if near else 'no work is due yet'}."
        left = span(trial.rul.p50, self.unit, self.usage)
        work = {"replace": "a replacement is", "maintain": "a PM is"}.get(
            trial.action, "no work is"
        )
        return f"If it is true, about {left} of life would be left, and {work} due."

    def advice(self, decision: Decision, ground: float) -> str:
        action, when = decision.action, decision.replace_in
        if ground == Ground.LEVEL:
            return self._by_level(decision)
        if when is None:
            plan = "run it to failure"
        else:
            soon = when < 1e-3 * (decision.next_inspection_in or 0.0)
            plan = "replace now" if soon else f"replace in {span(when, self.unit, self.usage)}"
            if decision.replace_due:
                waits = when > (decision.next_inspection_in or 0.0)
                plan += ", so order the work now" if waits else ", before the next inspection"
        if action == "maintain":
            text = f"Maintain now, then {plan}"
        elif action == "replace":
            text = f"R{plan[1:]}"
        else:
            text = f"No work is due. As it stands, {plan}"
        if ground == Ground.RISK:
            limit = percent(self.asset_type.policy.max_risk or DEFAULT_MAX_RISK)
            return f"{text}: by then the chance of failure reaches the limit of {limit}."
        if ground == Ground.MARGIN:
            return (
                f"{text}: too few lives have been seen to trust the forecast any closer to the end."
            )
        if ground == Ground.LOOK_AHEAD:
            return f"{text}: {self._saved(decision)}."
        return text + self._rates(decision)

    def _rates(self, decision: Decision) -> str:
        own, other, way = decision.cost_rate.without_pm, decision.cost_rate.with_pm, "with"
        if decision.action == "maintain":
            own, other, way = other, own, "without"
        rate = f"{money(own or 0.0, self.currency)} {self.per}"
        if other is None:
            return f", at a cost of {rate}."
        return f": {rate}, against {money(other, self.currency)} {way} maintenance."

    def _saved(self, decision: Decision) -> str:
        if decision.saving is None:
            return "the other choice would pass the limit on the chance of failure"
        saving = amount(decision.saving, self.currency)
        if decision.action == "maintain":
            return f"over the rest of its life, that saves {saving} against no PM now"
        if decision.cost_rate.with_pm is not None:
            return f"that saves {saving} against a PM now"
        if decision.action == "replace":
            return f"that saves {saving} against waiting for the next inspection"
        return f"waiting saves {saving} against a replacement before the next inspection"

    def _by_level(self, decision: Decision) -> str:
        level = f"the level is {measure(decision.level or 0.0, self.asset_type.level_unit)}"
        if decision.action == "maintain":
            return f"Maintain now: {level}, at or past the level for a PM."
        if decision.action == "replace":
            return f"Replace now: {level}, at or past the level for a replacement."
        return f"No work is due: {level}."


def with_remarks(decision: Decision, doubt: str, if_true: str, harm: float) -> str:
    text, over = decision.reason, "over_threshold" in decision.flags
    stopped = "stopped" in decision.flags and "suspect" not in decision.flags
    urgent = decision.if_true is not None and decision.if_true.action != "none"
    cure = "Measure again now." if urgent else "Inspect again soon."
    waiting = "An earlier reading is not confirmed yet." * bool(if_true and (stopped or not doubt))
    said = [_OVER * over, doubt, waiting * (not over), if_true]
    said.append(cure * bool(not over and (if_true or (doubt and not stopped))))
    if doubt:
        text = f"On the earlier readings: {text[0].lower()}{text[1:]}"
    text = " ".join([*filter(None, said), text])
    for flag in decision.flags:
        if flag == "harmful_pm" and decision.action != "failed":
            text += f" The last PM probably did harm (chance {percent(harm)}): check the work."
        elif flag != "extrapolated" or decision.action != "none":
            text += _REMARKS.get(flag, "")
    return text


def with_cause(
    decision: Decision, signal: Signal, past: bool, quiet: tuple[str, ...], said: int
) -> str:
    """For a machine. The first `said` of the decision's flags have had their remarks."""
    name, text = decision.cause, decision.reason
    if past:
        text = f"Failed: {name} has reached its threshold of {_threshold(signal)}. {_REPAIR}"
    elif decision.rul.p50 and "no_wear" not in decision.flags:
        level = (
            "" if decision.level is None else f", at {measure(decision.level, signal.level_unit)}"
        )
        limit = "" if signal.threshold is None else f" against a threshold of {_threshold(signal)}"
        text += f" What most shortens its life is {name}{level}{limit}."
    if quiet:
        more = f" and {len(quiet) - 3} more" * (len(quiet) > 3)
        text += f" Check the sensor of {', '.join(quiet[:3])}{more}: it is silent or stuck."
    if decision.action != "none":
        text += "".join(_REMARKS[flag] for flag in decision.flags[said:])
    return text
