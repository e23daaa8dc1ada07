"""A decision in the words of the shop floor."""

from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Action, Decision
from monitor.fleet.wear_keys import Signal
from monitor.policy.cost_rate import DEFAULT_MAX_RISK
from monitor.policy.situation import Ground

LEARNING = "Still learning how this asset wears. A forecast needs a few more readings."

_REPAIR = "Repair or replace it, then report that."
_REMARKS = {
    "over_threshold": " The latest reading is past the threshold: measure again to confirm it.",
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
_SEVERAL = {word: f"{word}s" for word in ("cycle", "hour", "day", "week", "month", "year", "mile")}
_SEVERAL |= {word: f"{word}s" for word in ("start", "stroke", "run", "part", "flight", "cut")}
_ONE = {several: one for one, several in _SEVERAL.items()}


def units(unit: str) -> str:
    """The unit as it stands after a number."""
    return _SEVERAL.get(unit, unit)


def figure(number: float) -> str:
    """A duration, to the precision that anyone would plan by."""
    return f"{round(number):,}" if 10 <= number < 1e9 else f"{number:.2g}"


def money(number: float) -> str:
    return f"{round(number):,}" if 1000 <= number < 1e12 else f"{number:.4g}"


def percent(chance: float) -> str:
    return "under 0.1 %" if chance < 0.001 else f"{100 * chance:.{1 if chance < 0.1 else 0}f} %"


def failed(decision: Decision, asset_type: AssetType) -> str:
    cause = "a failure was reported"
    if decision.trigger != "failure" and asset_type.level_can_fail:
        past = (
            asset_type.sign * (decision.level or 0.0) >= asset_type.sign * asset_type.failure_level
        )
        cause = (
            f"it has reached the threshold of {asset_type.failure_level:g}"
            if past
            else "it failed earlier"
        )
    return f"Failed: {cause}. {_REPAIR}"


def advice(decision: Decision, ground: float, asset_type: AssetType) -> str:
    unit, action, when = (
        _ONE.get(decision.unit, decision.unit),
        decision.action,
        decision.replace_in,
    )
    if ground == Ground.LEVEL:
        return _by_level(decision)
    if when is None:
        plan = "run it to failure"
    else:
        soon = when < 1e-3 * (decision.next_inspection_in or 0.0)
        plan = "replace now" if soon else f"replace in {figure(when)} {units(unit)}"
        if decision.replace_due:
            waits = when > (decision.next_inspection_in or 0.0)
            plan += ", so order the work now" if waits else ", before the next inspection"
    with_pm, without_pm = decision.cost_rate.with_pm, decision.cost_rate.without_pm
    if action == "maintain":
        text = f"Maintain now, then {plan}"
    else:
        text = f"R{plan[1:]}" if action == "replace" else f"No work is due. As it stands, {plan}"
    if ground == Ground.RISK:
        limit = percent(asset_type.policy.max_risk or DEFAULT_MAX_RISK)
        return f"{text}: by then the chance of failure reaches the limit of {limit}."
    if ground == Ground.LOOK_AHEAD:
        return f"{text}: {_saved(decision)}."
    assert without_pm is not None
    if with_pm is None:
        return f"{text}, at a cost of {money(without_pm)} per {unit}."
    if action == "maintain":
        return (
            f"{text}: {money(with_pm)} per {unit}, against {money(without_pm)} without maintenance."
        )
    return f"{text}: {money(without_pm)} per {unit}, against {money(with_pm)} with maintenance."


def _saved(decision: Decision) -> str:
    if decision.saving is None:
        return "the other choice would pass the limit on the chance of failure"
    saving = money(decision.saving)
    if decision.action == "maintain":
        return f"over the rest of its life, that saves {saving} against no PM now"
    if decision.cost_rate.with_pm is not None:
        return f"that saves {saving} against a PM now"
    if decision.action == "replace":
        return f"that saves {saving} against waiting for the next inspection"
    return f"waiting saves {saving} against a replacement before the next inspection"


def _by_level(decision: Decision) -> str:
    level = f"the level is {decision.level:.4g}"
    if decision.action == "maintain":
        return f"Maintain now: {level}, at or past the level for a PM."
    if decision.action == "replace":
        return f"Replace now: {level}, at or past the level for a replacement."
    return f"No work is due: {level}."


def overruled(action: Action, myopic_maintains: bool) -> str:
    """Why the look-ahead rule differs from the cost rates that it publishes."""
    if action == "maintain":
        other = "skip this PM"
    else:
        other = (
            "maintain now" if myopic_maintains else "wait" if action == "replace" else "replace it"
        )
    return f" The cost rates alone would {other}, as they count no later inspection or PM."


def with_remarks(decision: Decision, doubt: str, harm: float) -> str:
    text = decision.reason
    if doubt:
        text = f"{doubt} Inspect again soon. On the earlier readings: {text[0].lower()}{text[1:]}"
    for flag in decision.flags:
        if flag == "harmful_pm":
            text += f" The last PM probably did harm (chance {percent(harm)}): check the work."
        elif flag != "extrapolated" or decision.action != "none":
            text += _REMARKS.get(flag, "")
    return text


def with_cause(
    decision: Decision, signal: Signal, past: bool, quiet: tuple[str, ...], said: int
) -> str:
    """For a machine. The first `said` of the decision's flags have had their remarks."""
    name, unit = decision.cause, f" {signal.level_unit}" if signal.level_unit else ""
    text = decision.reason
    if past:
        text = f"Failed: {name} has reached its threshold of {signal.threshold:g}{unit}. {_REPAIR}"
    elif decision.rul.p50:
        level = "" if decision.level is None else f", at {decision.level:.4g}{unit}"
        limit = "" if signal.threshold is None else f" against a threshold of {signal.threshold:g}"
        text += f" What most shortens its life is {name}{level}{limit}."
    if quiet:
        more = f" and {len(quiet) - 3} more" * (len(quiet) > 3)
        text += f" Check the sensor of {', '.join(quiet[:3])}{more}: it is silent or stuck."
    if decision.action != "none":
        text += "".join(_REMARKS[flag] for flag in decision.flags[said:])
    return text
