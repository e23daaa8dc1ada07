"""One asset as the engine takes it: its type, with the limits and prices that hold for it."""

from math import inf

from msgspec import Struct

from monitor.fleet.asset_type import AssetType
from monitor.policy.costs import Costs
from monitor.signals.rise import SCATTER
from monitor.signals.track import Limits
from monitor.units import DAY, SECONDS

# Over less time than this, a wall loses less than a gauge's error.
_GAUGE_SECONDS = 28 * DAY


class Shape(Struct, frozen=True, eq=False, gc=False):
    """The assets of a type that can be decided in one batch, with the keys of one of them."""

    type: str
    keys: AssetType


class Asset(Struct, frozen=True, eq=False, gc=False):
    """Assets with the same keys share one of these."""

    shape: Shape
    # For each signal, in order. The `names` are theirs, and then those of the conditions.
    limits: tuple[Limits, ...]
    names: tuple[str, ...]
    costs: Costs
    inspect_every: float | None

    @classmethod
    def of(cls, name: str, keys: AssetType) -> "Asset":
        """`keys` are those of the type called `name`, with any of the asset's own in their place."""
        sensing = keys.sensing
        groups = sensing.groups
        each = zip(sensing.signals, sensing.corrections.applies.tolist(), groups, strict=True)
        limits = tuple(_limits(keys, *own) for own in each)
        names = (*sensing.signals, *sensing.conditions)
        return cls(Shape(name, keys), limits, names, keys.costs, keys.interval)


def _limits(keys: AssetType, name: str, corrected: bool, group: int) -> Limits:
    signal = keys.sensing.signals[name]
    gain, (lowest, highest) = signal.gain, signal.valid_range or (-inf, inf)
    limit = signal.wear_limit if signal.can_fail else inf
    worse = -1.0 if signal.falls and not signal.can_fail else 1.0
    alert, danger = (
        inf if at is None else worse * gain * at for at in (signal.alert, signal.danger)
    )
    return Limits(
        name=name,
        level_unit=signal.level_unit,
        gain=gain,
        limit=limit,
        threshold=inf if signal.stated_limit is None else limit,
        stated=signal.stated_limit,
        is_danger=signal.threshold is None and signal.stated_limit is not None,
        fails=signal.level_can_fail,
        baseline=None if signal.baseline is None else gain * signal.baseline,
        baseline_sd=abs(gain) * signal.baseline_sd,
        lowest=lowest,
        highest=highest,
        stopped_below=-inf if signal.stopped_below is None else signal.stopped_below,
        absurd_fall=abs(gain) * signal.absurd_fall,
        largest_step=signal.largest_step or inf,
        most_repeats=signal.most_repeats,
        known_to_move=signal.largest_step is not None,
        heeded=not signal.is_dropped or alert < inf,
        corrected=corrected,
        worse=worse,
        alert=min(alert, danger),
        danger=danger,
        end=limit if signal.can_fail else alert,
        scatter=signal.scatter or SCATTER.assumed,
        scatter_weight=SCATTER.fitted_weight if signal.scatter else SCATTER.weight,
        group=group,
        gauge_gap=_GAUGE_SECONDS / SECONDS[keys.unit] if name in keys.wear.gauged else inf,
    )
