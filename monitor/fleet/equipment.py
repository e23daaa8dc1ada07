"""One asset as the engine takes it: its type, with the limits and prices that hold for it."""

from math import inf

from msgspec import Struct

from monitor.fleet.asset_type import AssetType
from monitor.fleet.signal import Signal
from monitor.policy.costs import Costs
from monitor.signals.track import Limits


class Asset(Struct, frozen=True, eq=False, gc=False):
    """Assets with the same keys share one of these."""

    type: str
    # For each signal, in the type's order.
    limits: tuple[Limits, ...]
    costs: Costs
    inspect_every: float | None

    @classmethod
    def of(cls, name: str, keys: AssetType) -> "Asset":
        """`keys` are those of the type called `name`, with any of the asset's own in their place."""
        signals, moved = keys.sensing.signals.items(), keys.sensing.corrections.applies
        limits = (_limits(*signal, bool(own)) for signal, own in zip(signals, moved, strict=True))
        return cls(name, tuple(limits), keys.costs, keys.inspect_every)


def _limits(name: str, signal: Signal, corrected: bool) -> Limits:
    sign, (lowest, highest) = signal.sign, signal.valid_range or (-inf, inf)
    return Limits(
        name=name,
        level_unit=signal.level_unit,
        sign=sign,
        limit=sign * signal.failure_level if signal.can_fail else inf,
        threshold=inf if signal.threshold is None else sign * signal.threshold,
        fails=signal.level_can_fail,
        baseline=None if signal.baseline is None else sign * signal.baseline,
        baseline_sd=signal.baseline_sd,
        lowest=lowest,
        highest=highest,
        stopped_below=-inf if signal.stopped_below is None else signal.stopped_below,
        absurd_fall=signal.absurd_fall,
        largest_step=signal.largest_step or inf,
        most_repeats=signal.most_repeats,
        known_to_move=signal.largest_step is not None,
        heeded=not signal.is_dropped,
        corrected=corrected,
    )
