"""Whether a type's keys suit each other: what is refused, and what only earns a warning."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from monitor.fleet.indicators import SPEED
from monitor.fleet.messages import MOST_SIGNALS
from monitor.fleet.sensing import RESERVED
from monitor.fleet.signal import is_pattern
from monitor.policy.cost_rate import DEFAULT_MAX_RISK
from monitor.policy.costs import Costs
from monitor.policy.schedule import Periodic
from monitor.text.notes import Note, note
from monitor.units import SECONDS
from monitor.wear.maintenance import RateEffect

if TYPE_CHECKING:
    from monitor.fleet.asset_type import AssetType

_NOT_INHERITED = {"threshold", "threshold_sd", "baseline", "valid_range"}
_OF_A_MODE = {"threshold_sd", "baseline_sd", "model", "maintenance", "hazard", "calibration"}


def faults(kind: "AssetType") -> Iterator[Note]:
    """Why the type cannot be used. Only the first is reliable, as later checks build on it."""
    yield from _misplaced(kind)
    for name, signal in (kind.sensing.signals | kind.sensing.patterns).items():
        try:
            if signal.can_fail:
                signal.check_levels()
        except ValueError as error:
            yield note("types.in_signal", name=name, fault=error.args[0]) if name else error.args[0]
    yield from _unfitted(kind)
    yield from _routine(kind)


def _misplaced(kind: "AssetType") -> Iterator[Note]:
    names = [*kind.signals, *kind.conditions]
    if not (kind.signals or kind.waveforms):
        if kind.conditions or kind.running or kind.duty or kind.fusion:
            yield note("types.conditions_alone")
    elif len(names) > MOST_SIGNALS:
        yield note("types.too_many_signals", most=MOST_SIGNALS)
    elif bad := [name for name in names if name in RESERVED or names.count(name) > 1]:
        yield note("types.bad_name", name=bad[0])
    elif not kind.waveforms and (misplaced := kind.model_fields_set & _NOT_INHERITED):
        yield note("types.misplaced", key=min(misplaced))
    elif kind.hazard and kind.hazard.level is not None:
        yield note("types.misplaced_hazard")
    if isinstance(kind.stopped_below, dict) and (unknown := set(kind.stopped_below) - {*names}):
        yield note("types.stopped_unknown", name=min(unknown))


def _unfitted(kind: "AssetType") -> Iterator[Note]:
    fused = kind.fusion.mix.signals if kind.fusion else ()
    count = len(kind.running.usual) if kind.running else None
    lists = [each for duty in kind.wear.duties if duty for each in (duty.steady, duty.passing)]
    unlike = any(len(each) != count for each in lists if each)
    if set(fused) - set(kind.signals) or unlike or count not in (None, len(kind.conditions)):
        yield note("types.not_as_fitted")


def _routine(kind: "AssetType") -> Iterator[Note]:
    if kind.clock == "calendar" and kind.unit not in SECONDS:
        yield note("types.calendar_unit", unit=kind.unit)
    if kind.schedule.rule == "cost" and kind.policy.rule != "look-ahead":
        yield note("types.cost_schedule")


def gaps(kind: "AssetType", costs: Costs, every: float | None) -> Iterator[Note]:
    """What an asset with these prices and this interval lacks. A register may give it to the type."""
    if kind.readings == "stream" and every is None:
        yield note("types.stream_interval")
    yield from costs.gaps()
    if kind.wear.effect and costs.known and costs.pm is None:
        yield note("types.no_pm_price")
    if kind.policy.rule == "look-ahead" and not costs.known:
        yield note("types.look_ahead_costs")
    if not isinstance(kind.schedule, Periodic) and every is None:
        # The usual gap would follow the schedule's own advice, and drift with it.
        if not (kind.schedule.shortest and kind.schedule.longest):
            yield note("types.schedule_interval", rule=kind.schedule.rule)


def forgotten_limit(kind: "AssetType") -> Note | None:
    """For a type with no limit of any kind, whose keys would serve only a forecast."""
    specs = (kind.sensing.signals | kind.sensing.patterns).values()
    if (
        kind.fusion
        or kind.sensing.patterns
        or any(s.can_fail or s.alert is not None or s.scale for s in specs)
    ):
        return None
    idle = {"model", "maintenance", "hazard", "threshold_sd", "baseline"}
    if any(each.model_fields_set & idle for each in (kind, *specs)):
        return note("types.no_mode" if kind.signals else "types.no_threshold")
    return None


def warnings(kind: "AssetType") -> Iterator[Note]:
    """What is allowed, but unlikely to be meant."""
    yield from _idle_keys(kind)
    yield from _of_the_class(kind)
    effect, prices, costs = kind.wear.effect, kind.costs.pm or (0.0,), kind.costs
    if effect and kind.policy.rule != "threshold":
        if not costs.known:
            yield note("types.unpriced_pm")
        elif effect.max is None and prices[-1] <= prices[0]:
            yield note("types.endless_pms")
    if isinstance(effect, RateEffect) and effect.factor >= 1:
        yield note("types.useless_pm")
    most = kind.policy.max_risk or (None if costs.known else DEFAULT_MAX_RISK)
    if most and kind.hazard and kind.hazard.unannounced * (kind.inspect_every or 0.0) > most:
        yield note("types.always_due")


def _of_the_class(kind: "AssetType") -> Iterator[Note]:
    every = kind.sensing.signals | kind.sensing.patterns
    classed = {n: s for n, s in every.items() if getattr(s, "class") or getattr(kind, "class")}
    if classed and all(signal.danger is None for signal in classed.values()):
        yield note("types.idle_class")
    for name, signal in classed.items():
        if is_pattern(name) and signal.level_unit is None and not kind.waveforms:
            yield note("types.class_without_unit", name=name)


def _idle_keys(kind: "AssetType") -> Iterator[Note]:
    effect, prices = kind.wear.effect, kind.costs.pm or ()
    if prices and effect is None:
        yield note("types.idle_pm")
    if effect and effect.max is not None and len(prices) > max(effect.max, 1):
        yield note("types.idle_prices", most=effect.max)
    if kind.baseline_sd and kind.baseline is None:
        yield note("types.idle_key", key="baseline_sd", whose="", needs="baseline")
    # The speed is of use to the analysis of waveforms, fitted or not.
    if kind.running is None and set(kind.conditions) - ({SPEED} if kind.waveforms else set()):
        yield note("types.idle_conditions")
    if kind.signals and kind.level_unit and not kind.waveforms:
        yield note("types.idle_unit")
    if "model" in kind.model_fields_set and not (kind.wear.modes or kind.sensing.patterns):
        yield note("types.idle_model")
    for name, signal in kind.signals.items():
        idle, needs = sorted(signal.model_fields_set & _OF_A_MODE), "threshold"
        if is_pattern(name) or kind.sensing.signals[name].can_fail:
            spread_alone = signal.baseline_sd > 0 and signal.baseline is None
            idle, needs = ["baseline_sd"] * spread_alone, "baseline"
        for key in idle:
            yield note("types.idle_key", key=f"signals.{name}.{key}", whose="its ", needs=needs)
