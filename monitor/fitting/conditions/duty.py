"""Learns whether the conditions speed up the wear, from asset to asset and within a life."""

import numpy as np

from monitor.fitting.past.lives import Life, failures_in
from monitor.signals.conditions import Duty, OperatingEnvelope, recent_share
from monitor.wear.base import Array

# Fewer lives cannot tell a load's effect from their own differences.
_FEWEST_LIVES = 6
# Where this share of the lives failed, their lengths give their paces. Elsewhere their wear does,
# if they made this share of the wear that the older ones did.
_MOSTLY, _WORN = 0.6, 0.3
# The shares of a life at which the loads to come are foretold.
_MOMENTS = np.array([0.3, 0.6, 0.85])
# The square of the score that an effect within lives must reach.
_PROOF = 12.0


def loads_of(life: Life, running: OperatingEnvelope) -> Array:
    """The loads up to each column, as the engine takes them."""
    loads = running.loads(life.conditions)
    return np.asarray((loads + np.column_stack([loads[:, 0], loads[:, :-1]])) / 2)


def _recent_loads(life: Life, running: OperatingEnvelope) -> Array:
    loads = running.loads(life.conditions)
    recent, mean, count = np.zeros_like(loads), 0 * loads[:, 0], np.zeros(1)
    for column, pm in enumerate(life.pms):
        if not pm:
            mean, count = mean + recent_share(count) * (loads[:, column] - mean), count + 1
        recent[:, column] = mean
    return recent


def on_wear_clock(
    lives: list[Life], running: OperatingEnvelope | None, name: str
) -> tuple[list[Life], Duty | None]:
    """The lives with their ages as under the usual load, and the duty that this signal shows."""
    if running is None:
        return lives, None
    loads = [loads_of(life, running) for life in lives]
    if (duty := _learn_duty(lives, loads, lives[0].names.index(name))) is None:
        return lives, None
    recent = [_recent_loads(life, running) for life in lives]
    speeds = list(map(duty.speed, loads, recent))
    doubt = _uncertainty(speeds, list(map(duty.speed, recent, recent)))
    return list(map(Life.at_speed, lives, speeds)), duty.model_copy(update={"doubt": doubt})


def _learn_duty(lives: list[Life], loads: list[Array], signal: int) -> Duty | None:
    spans = [np.diff(life.ages, prepend=0.0) for life in lives]
    means = np.array([own @ s / (s.sum() + 1e-100) for own, s in zip(loads, spans, strict=True)])
    steps = _progress(lives, signal)
    if failures_in(lives) >= max(_MOSTLY * sum(life.has_ended for life in lives), _FEWEST_LIVES):
        paces = np.array([1 / life.failure if life.failure else np.nan for life in lives])
    else:
        made = np.array([np.nansum(own) for own in steps])
        took = np.array(
            [span[~np.isnan(own)].sum() for own, span in zip(steps, spans, strict=True)]
        )
        paces = np.where(made > _WORN * np.quantile(made, 0.75), made / (took + 1e-100), np.nan)
    known = paces > 0
    steady = _across_lives(means[known], np.log(paces[known]))
    passing = _within_lives(steps, spans, loads)
    steady = np.where(steady == 0, passing, steady)
    effects = {"steady": steady.tolist(), "passing": passing.tolist() * bool(passing.any())}
    return Duty.model_validate(effects) if steady.any() else None


def _progress(lives: list[Life], signal: int) -> list[Array]:
    """Each step's wear, as the time that the fleet takes for it. NaN across a PM or a gap."""
    values = [life.signals[signal] for life in lives]
    every = np.concatenate(values)
    sign = np.sign(sum(np.nansum(np.diff(own)) for own in values)) or 1.0
    marks = np.unique(np.nanquantile(sign * every, np.linspace(0, 1, 9)))
    # The time spent between two marks, over how much of that stretch was crossed.
    time, crossed = np.zeros((2, max(len(marks) - 1, 1)))
    for life, own in zip(lives, values, strict=True):
        span, middle = np.diff(life.ages), sign * (own[1:] + own[:-1]) / 2
        known = ~np.isnan(middle)
        time += np.histogram(middle[known], marks if len(marks) > 1 else 1, weights=span[known])[0]
        within = np.clip(sign * own[:, None], marks[:-1], marks[1:])
        crossed += np.nansum(np.diff(within, axis=0), axis=0)
    slowness = time / np.maximum(crossed, 0.1 * np.diff(marks) * len(lives) + 1e-100)
    scale = np.append(0.0, np.cumsum(slowness * np.diff(marks)))
    return [np.diff(np.interp(sign * own, marks, scale), prepend=np.nan) for own in values]


def _across_lives(loads: Array, logs: Array) -> Array:
    """By least squares, adding one condition at a time while BIC falls."""
    count, chosen = len(logs), list[int]()

    def fit(columns: list[int]) -> tuple[float, Array]:
        design = np.column_stack([np.ones(count), loads[:, columns]])
        found = np.linalg.lstsq(design, logs, rcond=None)[0]
        misfit = np.mean((logs - design @ found) ** 2) + 1e-12
        return count * np.log(misfit) + (np.log(count) + 2) * len(columns), found[1:]

    effects = np.zeros(loads.shape[1])
    while count >= _FEWEST_LIVES + 3 * len(chosen) and len(chosen) < len(effects):
        others = set(range(len(effects))) - set(chosen)
        best = min(others, key=lambda column: fit([*chosen, column])[0])
        if fit([*chosen, best])[0] >= fit(chosen)[0]:
            break
        chosen.append(best)
        effects[chosen] = fit(chosen)[1]
    return effects


def _within_lives(steps: list[Array], spans: list[Array], loads: list[Array]) -> Array:
    """By Poisson's quasi-likelihood with a pace for each life. Its errors are clustered by life."""
    lives = [
        (s[k], span[k], own[:, k])
        for s, span, own in zip(steps, spans, loads, strict=True)
        if (k := ~np.isnan(s)).sum() > 3 and s[k].sum() > 0 < span[k].sum()
    ]
    effects = np.zeros(len(loads[0]))
    if len(lives) < _FEWEST_LIVES:
        return effects
    for _ in range(6):
        scores, information = [], 1e-9 * np.eye(len(effects))
        for step, span, own in lives:
            share = span * np.exp(np.clip(effects @ own, -7, 7))
            share /= share.sum()
            apart = own - (own @ share)[:, None]
            scores.append(apart @ step)
            information += step.sum() * (apart * share) @ apart.T
        inverse = np.linalg.pinv(information, 1e-6)
        effects += np.clip(inverse @ np.sum(scores, axis=0), -1.5, 1.5)
    variance = (inverse @ np.transpose(scores) @ np.array(scores) @ inverse).diagonal()
    moved = np.max([np.ptp(own, axis=1) for *_, own in lives], axis=0) > 1e-6
    return np.asarray(effects * (moved & (effects**2 > _PROOF * variance)))


def _uncertainty(speeds: list[Array], assumed: list[Array]) -> float:
    """By how much the rest of a life ran faster or slower than its recent loads let one assume."""
    misses = [
        np.log(speed[column + 1 :].mean() / then[column])
        for speed, then in zip(speeds, assumed, strict=True)
        if len(speed) > 2 * len(_MOMENTS)
        for column in (_MOMENTS * (len(speed) - 1)).astype(int)
    ]
    return round(float(np.sqrt(np.mean(np.square(misses or [0.0])))), 4)
