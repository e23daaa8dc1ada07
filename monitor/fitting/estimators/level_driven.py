"""The parameters of the level-driven model.

The speeds are learnt at a few levels. A prior holds them to a power of the level, as in the
law of Paris and Erdogan (1963), and so carries them on beyond the history. Its tails are heavy,
so that readings which show a knee can overrule it.
"""

from itertools import product

import numpy as np

from monitor.fitting.estimate import Form
from monitor.fitting.estimators.space import SPREAD_WORTH, Parameter, Space, positive, spread
from monitor.fitting.keys import Keys
from monitor.fitting.past.history import History
from monitor.wear.base import Array
from monitor.wear.model import Model
from monitor.wear.models.level_driven import LevelDriven
from monitor.wear.scale import Speeds

# Enough levels for a knee, and few enough for a handful of lives.
_KNOTS = 10
# Student's t on how the logarithm of the speed bends at a knot.
_BEND, _FREEDOM = 0.04, 2.0
# Wear that the history never saw may change its pace, by this share over all of a life.
_UNSEEN_DRIFT = 0.3
# The share of the speed before an onset. Its scale is logarithmic above 2 %, and can reach zero.
_QUIET = Parameter(
    0.1, 0.0, 1.0, lambda x: 0.02 * np.expm1(x), lambda x: np.log1p(x / 0.02), SPREAD_WORTH
)


class _Trials(LevelDriven):
    """Many sets of parameters side by side."""

    table: Speeds
    model_config = LevelDriven.model_config | {"arbitrary_types_allowed": True}

    @property
    def scale(self) -> Speeds:
        return self.table


class LevelSpace(Space):
    """The speeds at a few levels, and how assets and readings scatter about them."""

    def __init__(self, history: History, form: Form, without: tuple[str, ...] = ()) -> None:
        self.knots, self.offset = _knots(history)
        steps = history.increments
        if len(steps.rise) < 3:
            steps = history.without_pms().increments
        self.every_span = float(steps.span.mean())
        self.lasts = float(np.mean([life.ages[-1] for life in history.lives])) + self.every_span
        usual = float(steps.rise.sum() / steps.span.sum())
        self.gained = speed = max(usual, 0.01 * history.span / self.lasts)
        self.step = max(float(steps.rise.std()), 1e-4 * history.span)
        own = {f"speed{knot}": positive(speed, speed / 1e4, speed * 1e4) for knot in range(_KNOTS)}
        own |= {
            "pace_sd": spread(0.25, 3.0, worth=0.0),
            "pace_drift": spread(0.1, 10.0),
            "roughness": spread(0.4, 30.0),
            "sigma": spread(0.1, 10.0),
        }
        if form.noise is None:
            own["noise"] = spread(0.3, 10.0, worth=0.0)
            own["noise_worn"] = spread(0.6, 50.0, worth=0.0)
        if form.onset:
            own |= {
                "onset_age": positive(self.lasts, self.lasts / 30, self.lasts * 30),
                "onset_shape": positive(2.0, 0.7, 15.0),
                "onset_pace_sd": spread(0.2, 2.0),
                "quiet": _QUIET,
            }
        super().__init__(history, form, own, without)

    def guesses(self) -> list[dict[str, float]]:
        """Steady and quickening wear, with small and large reading errors."""
        wear = np.concatenate([life.readings[1] for life in self.history.lives])
        found = []
        onsets = [(1.0, 1.0, 1.0)]
        if self.form.onset:
            onsets = [(3.0, 0.02, 0.6), (3.0, 0.02, 1.0), (2.0, 0.3, 0.7), (1.3, 0.7, 0.7)]
        for power, (faster, quiet, onset), noise in product((0, 0.6, 1.2), onsets, (0.15, 0.6)):
            shape = (self.knots + self.offset) ** power
            speeds = faster * self.gained * shape / np.interp(wear, self.knots, shape).mean()
            named = {f"speed{knot}": speed for knot, speed in enumerate(speeds)}
            named |= {"noise": noise, "noise_worn": noise * (1 + 2 * power)}
            found.append(named | {"quiet": quiet, "onset_age": onset * self.lasts})
        return found

    def prior(self, points: Array) -> Array:
        """It draws the speeds toward a power of the level."""
        bends = np.diff(points[:, :_KNOTS], 2) / _BEND
        terms = [np.sign(bends) * np.sqrt((_FREEDOM + 1) * np.log1p(bends**2 / _FREEDOM))]
        terms.append((points[:, _KNOTS - 1 : _KNOTS] - points[:, :1]) / 5)
        if self.form.onset:
            place = self.names.index("onset_shape")
            terms.append(points[:, place : place + 1] - np.log(2.0))
        return np.hstack(terms)

    def model_keys(self, named: Keys) -> Keys:
        """In the history's own units."""
        history = self.history
        speeds = np.stack([named[f"speed{knot}"] for knot in range(_KNOTS)], axis=-1)
        # Wear is not taken to slow down where nobody has seen it do so.
        last = max(int(np.searchsorted(self.knots, history.seen)) - 1, 0)
        speeds[..., last + 1 :] = np.maximum.accumulate(speeds[..., last + 1 :], axis=-1)
        unseen = _UNSEEN_DRIFT * history.unseen
        noise = self.step * named["noise"] if "noise" in named else self.form.noise
        keys = {
            "speeds": speeds,
            "pace_sd": named["pace_sd"],
            "pace_drift": np.hypot(named["pace_drift"], unseen) / self.lasts**0.5,
            "roughness": named["roughness"] ** 2 * self.every_span,
            "sigma": named["sigma"] * self.step / self.every_span**0.5,
            "noise": noise + 0 * speeds[..., 0],
        }
        if "noise_worn" in named:
            keys["noise_worn"] = self.step * named["noise_worn"]
        onset = ("onset_age", "onset_shape", "onset_pace_sd", "quiet") * self.form.onset
        return keys | {key: named[key] for key in onset}

    def model_of(self, keys: Keys, columns: int) -> Model:
        """With `columns`, one model that holds many tables of speeds."""
        levels = tuple((self.history.sign * self.knots).tolist())
        if not columns:
            return LevelDriven.model_construct(levels=levels, **keys)
        keys = dict(keys)
        speeds = keys.pop("speeds")
        table = Speeds(self.knots, speeds, np.arange(len(speeds)).repeat(columns))
        spread_out = {key: value.repeat(columns) for key, value in keys.items()}
        return _Trials.model_construct(levels=levels, table=table, **spread_out)


def _knots(history: History) -> tuple[Array, float]:
    """Evenly spaced in the logarithm of the wear plus an offset, which is given too."""
    new, span = history.baseline, history.span
    # A level that rises from above zero has a natural origin. Others get one a little before new.
    above = np.clip(new, 0.05 * span, 3 * span) if history.sign > 0 and new >= 0 else 0.15 * span
    first = above - min(2 * history.baseline_sd, 0.6 * above)
    last = above + (span + 2 * history.limit_sd if history.is_threshold else 1.3 * span)
    return np.geomspace(first, last, _KNOTS) + new - above, float(above - new)
