"""A fixed age and a fixed alarm level, set as a careful engineer would set them.

The cheapest setting on a history lies just short of its earliest failure, and the next fleet fails
earlier still. So each setting is judged by its mean cost over the settings around it, which is to
blur each failure by a kernel (Silverman, 1986). The margin that results is wider where failures
are dear, scattered or few.

Both are set on the whole history, never by folds. That favours them, so a saving errs low, and it
cannot come from one unlucky fold.

There is an alarm on the raw readings of each watched signal, and the first to sound ends a life.
Where assets have limits of their own, it moves with each one's limit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import iqr

from monitor.evaluation.recorded import RecordedLives
from monitor.fleet.signal import BARE
from monitor.wear.base import Array

_SETTINGS = 300


@dataclass
class Baseline:
    """A simple rule at each of its settings.

    `stops` has a row for each setting, the most cautious first, and a column for each life.

    `edges` holds the boldest setting that would still have ended each life in time, and `own` says
    which failures it is there to prevent.
    """

    recorded: RecordedLives
    settings: Array
    stops: Array
    edges: Array
    own: Array
    read: bool

    def in_hindsight(self) -> int:
        """The row of the setting that happened to be cheapest."""
        return self._cheapest(np.eye(len(self.settings)))

    def with_margin(self) -> int:
        """The row of the setting that is cheapest once the failures are blurred."""
        width = _bandwidth(self.edges[self.own])
        width = max(width, abs(self.settings[1] - self.settings[0])) or 1.0
        apart = (self.settings[:, None] - self.settings) / width
        return self._cheapest(np.exp(-(apart**2) / 2))

    def _cheapest(self, blur: Array) -> int:
        recorded = self.recorded
        bills = recorded.bill(self.stops, self.read)
        rates = (blur @ bills.cost.sum(axis=1)) / (blur @ bills.length.sum(axis=1))
        # A setting that the plant's own replacements mostly forestall only seems safe.
        forestalled = recorded.cut_short(self.stops).sum(axis=1)
        untried = 2 * forestalled > recorded.ended.sum()
        return int(np.argmin(np.where(untried, np.inf, rates)))


def fixed_age(recorded: RecordedLives) -> Baseline:
    """Replacement at one age, with no readings."""
    # The oldest setting ends no life, for where it is cheapest to run to failure.
    ages = np.linspace(0, recorded.end.max(), _SETTINGS + 1)[1:]
    stops = np.repeat(ages[:, None], len(recorded), axis=1)
    return Baseline(recorded, ages, stops, recorded.end, recorded.failed, read=False)


def alarm_levels(
    recorded: RecordedLives, choose: Callable[[Baseline], int]
) -> tuple[dict[str, float], Array]:
    """The level of each signal, that with the most failures first, and the age at which each life ends.

    Each level is first set on its own signal's failures, and then again beside the other alarms.
    """
    names = list(recorded.watched)
    alarms = [alarm_level(recorded, name) for name in names]
    gone = [(a.edges - a.settings[0]) / (a.settings[-1] - a.settings[0] or 1.0) for a in alarms]
    for place, alarm in enumerate(alarms):
        alarm.own = recorded.failed & (np.argmax(gone, axis=0) == place)

    def beside(alarm: Baseline, others: Array) -> int:
        return choose(replace(alarm, stops=np.minimum(alarm.stops, others)))

    just_in_time = np.where(recorded.failed, np.nextafter(recorded.end, 0), np.inf)
    rows = [beside(alarm, np.where(alarm.own, np.inf, just_in_time)) for alarm in alarms]
    stops = np.array([alarm.stops[row] for alarm, row in zip(alarms, rows, strict=True)])
    for place, alarm in enumerate(alarms if len(alarms) > 1 else ()):
        rows[place] = beside(alarm, np.delete(stops, place, axis=0).min(axis=0))
        stops[place] = alarm.stops[rows[place]]
    order = sorted(range(len(alarms)), key=lambda place: -alarms[place].own.sum())
    levels = {names[n]: float(alarms[n].settings[rows[n]]) for n in order}
    return levels, stops.min(axis=0)


def alarm_level(recorded: RecordedLives, name: str = BARE) -> Baseline:
    """An alarm on the raw readings of one watched signal, or on each point of a pattern."""
    sign, sensing = recorded.watched[name], recorded.asset_type.sensing
    signal = (sensing.patterns | sensing.signals)[name]
    readings = list(recorded.worst_readings(name))
    read = [sign * values for _, values in readings if values.size] or [np.zeros(1)]
    new, highest = float(np.median([own[0] for own in read])), max(own.max() for own in read)
    # Under load, a sound machine may read past its threshold.
    limited = signal.level_can_fail and sensing.running is None
    limit = recorded.scales[name].limit if name in recorded.scales else signal.threshold
    furthest = sign * limit if limited and limit is not None else highest
    levels = np.linspace(new, furthest, _SETTINGS + 1)[1:]
    stops, edges = np.empty((_SETTINGS, len(recorded))), np.empty(len(recorded))
    for column, (ages, values) in enumerate(readings):
        done = ages[ages > 0] + recorded.assets[column].costs.lead_time
        wear = sign * values[ages > 0]
        first = np.searchsorted(np.maximum.accumulate(wear), levels)
        stops[:, column] = np.append(done, np.inf)[first]
        edges[column] = wear[done < recorded.end[column]].max(initial=new)
    return Baseline(recorded, sign * levels, stops, sign * edges, recorded.failed, read=True)


def _bandwidth(sample: Array) -> float:
    """Silverman's rule of thumb, which a few unannounced failures do not widen."""
    if len(sample) < 2:
        return 0.0
    spread = float(sample.std(ddof=1))
    return float(0.9 * (min(spread, iqr(sample, scale="normal")) or spread) * len(sample) ** -0.2)
