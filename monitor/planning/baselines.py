"""A fixed age and a fixed alarm level, set as a careful engineer would set them.

The cheapest setting on a history lies just short of its earliest failure, and the next fleet fails
earlier still. So each setting is judged by its mean cost over the settings around it, which is to
blur each failure by a kernel (Silverman, 1986). The margin that results is wider where failures
are dear, scattered or few.

Both are set on the whole history, never by folds. That favours them, so a saving errs low, and it
cannot come from one unlucky fold.
"""

from dataclasses import dataclass

import numpy as np

from monitor.planning.recorded import RecordedLives
from monitor.wear.base import Array

_SETTINGS = 300
_IQR_OF_NORMAL = 1.349


@dataclass
class Baseline:
    """`stops` has a row for each setting, the most cautious first, and a column for each life.

    `edges` holds the boldest setting that would still have ended each life in time.
    """

    recorded: RecordedLives
    settings: Array
    stops: Array
    edges: Array
    read: bool

    def in_hindsight(self) -> int:
        """The row of the setting that happened to be cheapest."""
        return self._cheapest(np.eye(len(self.settings)))

    def with_margin(self) -> int:
        """The row of the setting that is cheapest once the failures are blurred."""
        width = _bandwidth(self.edges[self.recorded.failed])
        width = max(width, abs(self.settings[1] - self.settings[0])) or 1.0
        apart = (self.settings[:, None] - self.settings) / width
        return self._cheapest(np.exp(-(apart**2) / 2))

    def _cheapest(self, blur: Array) -> int:
        recorded = self.recorded
        bills = recorded.bill(self.stops, self.read)
        rates = (blur @ bills.cost.sum(axis=1)) / (blur @ bills.length.sum(axis=1))
        # A setting that the plant's own replacements mostly forestall only seems safe.
        forestalled = recorded.cut_short(self.stops).sum(axis=1)
        untried = 2 * forestalled > (recorded.replaced | recorded.failed).sum()
        return int(np.argmin(np.where(untried, np.inf, rates)))


def fixed_age(recorded: RecordedLives) -> Baseline:
    # The oldest setting ends no life, for where it is cheapest to run to failure.
    ages = np.linspace(0, recorded.end.max(), _SETTINGS + 1)[1:]
    stops = np.repeat(ages[:, None], len(recorded), axis=1)
    return Baseline(recorded, ages, stops, recorded.end, read=False)


def alarm_level(recorded: RecordedLives) -> Baseline:
    asset_type = recorded.asset_type
    sign, lead_time = asset_type.sign, asset_type.costs.lead_time
    readings = [life.readings for life in recorded.lives]
    new = float(np.median([sign * values[0] for _, values in readings]))
    furthest = sign * asset_type.failure_level
    if not asset_type.level_can_fail:
        furthest = max(float(np.max(sign * values)) for _, values in readings)
    levels = np.linspace(new, furthest, _SETTINGS + 1)[1:]
    stops, edges = np.empty((_SETTINGS, len(recorded))), np.empty(len(recorded))
    for column, (ages, values) in enumerate(readings):
        done, wear = ages[ages > 0] + lead_time, sign * values[ages > 0]
        first = np.searchsorted(np.maximum.accumulate(wear), levels)
        stops[:, column] = np.append(done, np.inf)[first]
        edges[column] = wear[done < recorded.end[column]].max(initial=new)
    return Baseline(recorded, sign * levels, stops, sign * edges, read=True)


def _bandwidth(sample: Array) -> float:
    """Silverman's rule of thumb, which a few unannounced failures do not widen."""
    if len(sample) < 2:
        return 0.0
    low, high = np.quantile(sample, [0.25, 0.75])
    spread = float(sample.std(ddof=1))
    return float(0.9 * (min(spread, (high - low) / _IQR_OF_NORMAL) or spread) * len(sample) ** -0.2)
