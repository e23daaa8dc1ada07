"""Learns whether the conditions speed up the wear, from asset to asset and within a life."""

import numpy as np

from monitor.fitting.machines.records import Record
from monitor.signals.conditions import Duty, OperatingEnvelope, recent_share
from monitor.wear.base import Array

_FEWEST_LIVES = 6
# The square of the score that an effect within lives must reach.
_PROOF = 12.0


def loads_of(record: Record, running: OperatingEnvelope) -> tuple[Array, Array]:
    """Up to each row, as the engine takes them: the loads, and the recent loads."""
    loads = running.loads(record.conditions)
    recent, mean, count = np.zeros_like(loads), 0 * loads[:, 0], np.zeros(1)
    for row, pm in enumerate(record.life.pms):
        if not pm:
            mean, count = mean + recent_share(count) * (loads[:, row] - mean), count + 1
        recent[:, row] = mean
    return (loads + np.column_stack([loads[:, 0], loads[:, :-1]])) / 2, recent


def learn_duty(
    records: list[Record], loads: list[tuple[Array, Array]], signal: int, ends: list[float | None]
) -> Duty | None:
    """`signal` shows the wear, and `ends` are the ages at which lives wore out."""
    spans = [np.diff(record.life.ages, prepend=0.0) for record in records]
    means = np.array(
        [own @ span / (span.sum() + 1e-100) for (own, _), span in zip(loads, spans, strict=True)]
    )
    steps = _progress(records, signal)
    ended = sum(r.life.replaced or end is not None for r, end in zip(records, ends, strict=True))
    if sum(end is not None for end in ends) >= max(0.6 * ended, _FEWEST_LIVES):
        paces = np.array([1 / end if end else np.nan for end in ends])
    else:
        made, took = np.array(
            [(np.nansum(s), span[~np.isnan(s)].sum()) for s, span in zip(steps, spans, strict=True)]
        ).T
        paces = np.where(made > 0.3 * np.quantile(made, 0.75), made / (took + 1e-100), np.nan)
    known = paces > 0
    steady = _across_lives(means[known], np.log(paces[known]))
    passing = _within_lives(steps, spans, [own for own, _ in loads])
    steady = np.where(steady == 0, passing, steady)
    if not steady.any():
        return None
    duty = Duty(
        steady=tuple(steady.tolist()), passing=tuple(passing.tolist()) * bool(passing.any())
    )
    return duty.model_copy(update={"doubt": _doubt(duty, loads)})


def _progress(records: list[Record], signal: int) -> list[Array]:
    """Each step's wear, as the time that the fleet takes for it. NaN across a PM or a gap."""
    values = [record.signals[signal] for record in records]
    every = np.concatenate(values)
    sign = (
        np.sign(np.nansum(np.diff(np.concatenate([np.append(own, np.nan) for own in values]))))
        or 1.0
    )
    marks = np.unique(np.nanquantile(sign * every, np.linspace(0, 1, 9)))
    # The time spent between two marks, over how much of that stretch was crossed.
    time, crossed = np.zeros((2, max(len(marks) - 1, 1)))
    for record, own in zip(records, values, strict=True):
        span, middle = np.diff(record.life.ages), sign * (own[1:] + own[:-1]) / 2
        known = ~np.isnan(middle)
        time += np.histogram(middle[known], marks if len(marks) > 1 else 1, weights=span[known])[0]
        crossed += np.nansum(
            np.diff(np.clip(sign * own[:, None], marks[:-1], marks[1:]), axis=0), axis=0
        )
    slowness = time / np.maximum(crossed, 0.1 * np.diff(marks) * len(records) + 1e-100)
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
        best = min(
            set(range(len(effects))) - set(chosen), key=lambda column: fit([*chosen, column])[0]
        )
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
    moved = np.array(
        [max(np.ptp(own[row]) for *_, own in lives) > 1e-6 for row in range(len(effects))]
    )
    return np.asarray(effects * (moved & (effects**2 > _PROOF * variance)))


def _doubt(duty: Duty, loads: list[tuple[Array, Array]]) -> float:
    misses = []
    for own, recent in loads:
        speed, assumed = duty.speed(own, recent), duty.speed(recent, recent)
        rows = (np.array([0.3, 0.6, 0.85]) * (len(speed) - 1)).astype(int) if len(speed) > 6 else ()
        misses += [np.log(speed[row + 1 :].mean() / assumed[row]) for row in rows]
    return round(float(np.sqrt(np.mean(np.square(misses or [0.0])))), 4)
