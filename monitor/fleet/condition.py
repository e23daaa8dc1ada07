"""What a decision says of an asset's condition, beside the forecast: its health, and its walls."""

from datetime import UTC, datetime
from math import inf, isclose
from typing import get_args

from monitor.fleet.asset import AssetState
from monitor.fleet.decision import Change, Decision, Figures, Health, Thickness
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.diagnoses import Diagnoses, as_accepted, gravest
from monitor.signals import health
from monitor.signals.rise import RISE
from monitor.signals.thickness import corrosion
from monitor.signals.track import FAULTS, Limits, Watch

GRADES: tuple[Health, ...] = get_args(Health)
# A level that has grown by this factor in one life has worn, whatever its neighbours did.
_WORN = 2.0
# A reason tells of the first of these that any sensor has, and names so many of those.
_GRAVEST_FIRST, _NAMED = ("clipped", *sorted(FAULTS), "stuck", "silent"), 3


def tell_health(decision: Decision, point: DecisionPoint) -> None:
    """Gives the decision its `health` and its `change`."""
    state, flags = point.state, point.flags
    if not (tracks := state.tracks):
        decision.health = "unknown"
        return
    row = 0 if len(tracks) == 1 else health.worst([track.watch for track in tracks])
    watch = tracks[row].watch
    grade = watch.grade
    if state.failed:
        grade = health.DANGER
    elif flags and grade <= health.GOOD:
        if point.faults:
            # A machine whose sensors cannot be trusted is never green.
            grade = health.UNKNOWN
        elif point.if_true or "over_threshold" in flags:
            grade = health.WATCH
    decision.health = GRADES[grade]
    if watch.finding and not state.failed:
        decision.change = _change(watch, point.asset.limits[row])


def tell_diagnosis(decision: Decision, diagnoses: Diagnoses) -> None:
    """Gives the decision its `diagnosis`. One that is likely is an alert, whatever the levels."""
    if found := gravest(diagnoses):
        decision.diagnosis, calls_for_a_look = found
        least = health.ALERT if calls_for_a_look else health.WATCH
        decision.health = GRADES[max(GRADES.index(decision.health or "unknown"), least)]


def _change(watch: Watch, limits: Limits) -> Change:
    def as_read(level: float) -> float:
        return float(f"{level / (limits.worse * limits.gain):.12g}") + 0.0

    level = watch.level or 0.0
    past_danger = watch.zone == health.DANGER or level >= limits.danger
    border = limits.danger if past_danger else health.alert_level(watch, limits)
    at_border = watch.zone or watch.finding == "level" or level >= border
    return Change(
        watch.finding,
        limits.name or None,
        as_read(level),
        None if watch.before is None else as_read(watch.before),
        as_read(watch.usual) if watch.weight >= RISE.readings else None,
        as_read(border) if at_border and border < inf else None,
        limits.level_unit,
        None if watch.since is None else datetime.fromtimestamp(watch.since, UTC),
    )


def accept_new_normal(state: AssetState) -> None:
    """Takes the latest levels for the usual ones."""
    # The rest of a visit would be taken in from the tracks before it.
    state.tracks, state.unfinished = tuple(track.copy() for track in state.tracks), None
    for track in state.tracks:
        track.watch = health.as_new_normal(track.watch)
    state.diagnoses = state.diagnoses and as_accepted(state.diagnoses)


def health_figures(decision: Decision, point: DecisionPoint) -> Figures:
    """For its reason: which limit a level is at, and what is wrong with its sensors."""
    figures: Figures = {}
    own = zip(point.asset.limits, point.state.tracks, strict=False)
    signals = {limits.name: (limits, track) for limits, track in own}
    if (change := decision.change) and change.limit is not None:
        limits, _ = signals[change.signal or ""]
        at = limits.worse * limits.gain * change.limit
        figures["border"] = "danger" if isclose(at, limits.danger) else "alert"
        if limits.worse * limits.gain * change.value >= at:
            figures["past_border"] = 1
    if "over_threshold" in point.flags and all(
        limits.is_danger
        for limits, track in signals.values()
        if track.held or limits.gain * (track.value or 0.0) >= limits.threshold
    ):
        figures["over"] = "danger"
    if point.faults:
        fault = min((fault for fault, _ in point.faults), key=_GRAVEST_FIRST.index)
        names = [name for its, name in point.faults if its == fault]
        figures["fault"], figures["sensors"] = fault, ", ".join(names[:_NAMED])
        figures["more_sensors"] = len(point.faults) - len(names[:_NAMED])
        if fault != "silent":
            limits, track = signals[names[0]]
            figures["fault_reading"], figures["fault_unit"] = track.value, limits.level_unit
            if fault == "clipped" and limits.stated is not None:
                figures["may_be_past"] = "danger" if limits.is_danger else "threshold"
    return figures


def is_quiet(point: DecisionPoint) -> bool:
    """Whether its points only move together, as load and season move them, and so show no wear."""
    alike = 0
    for track, limits in zip(point.state.tracks, point.asset.limits, strict=True):
        if limits.can_fail:
            watch, alike = track.watch, alike + (limits.group > 0)
            worn = (watch.level or 0.0) >= _WORN * (track.new_level or inf) and (
                watch.zone or limits.alert == limits.danger
            )
            past = (track.level or 0.0) >= limits.limit
            if watch.risen or worn or past or watch.zone == health.DANGER:
                return False
            if not (limits.is_danger and limits.group):
                return False
    return alike >= RISE.points


def tell_thickness(decision: Decision, point: DecisionPoint, by_hand: bool) -> None:
    """Gives the decision its `thickness`. `by_hand` says that its forecast rests on that."""
    pairs = zip(point.state.tracks, point.asset.limits, strict=True)
    found = [(own, *pair) for pair in pairs if (own := corrosion(*pair))]
    if not found:
        return
    own, track, limits = min(found, key=lambda each: each[0].remaining_life)
    life = own.remaining_life if own.remaining_life < inf else None
    decision.thickness = Thickness(limits.name or None, own.long_term, own.short_term, life)
    if by_hand and decision.cause == (limits.name or None):
        loss = max(own.long_term, own.short_term, 0.0)
        decision.level, decision.wear_rate = -track.gaugings[-1][1], -loss + 0.0
        decision.rate.mean, decision.rate.sd = loss, None
        if limits.name:
            decision.signals[limits.name].level = decision.level
