"""The machines that have cost the most, and which of them are worse than their peers by more than chance.

Each machine is tested in four ways against the others of its type. The chance of a false mark is
shared out over all the machines and tests (Bonferroni), so it holds for the plant as a whole.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from statistics import fmean

import numpy as np
from scipy.special import bdtrc, chdtrc

from monitor.fleet.register import Assets
from monitor.units import SECONDS, YEAR
from monitor.wear.base import Array
from monitor.work.budget.past import AssetPast, Past
from monitor.work.budget.result import Costly

FALSE_MARKS = 0.05
_TESTS = ("jobs", "failures", "life", "cost")


def costly_machines(past: Past, assets: Assets, paces: Mapping[str, float]) -> list[Costly]:
    """All in service that have had work, the dearest first. `paces` are in units a second."""
    by_type, found = defaultdict[str, dict[str, AssetPast]](dict), []
    for asset, own in past.items():
        by_type[own.type][asset] = own
    for name, peers in by_type.items():
        kind = assets[name]
        usual = 1 / SECONDS[kind.unit] if kind.unit in SECONDS else None
        pace = [paces.get(asset, usual) for asset in peers]
        metered = kind.clock == "usage"
        lives = [_lives(own, at, metered) for own, at in zip(peers.values(), pace, strict=True)]
        # A machine that runs twice as much may need twice the work.
        running = np.array([own.years for own in peers.values()])
        running *= [paces[a] for a in peers] if all(asset in paces for asset in peers) else 1.0
        chances = (
            _too_many(np.array([own.jobs for own in peers.values()]), running),
            _too_many(np.array([own.count("failure") for own in peers.values()]), running),
            _too_low(lives),
            _too_low([_cheapness(own, assets, asset) for asset, own in peers.items()]),
        )
        worse = FALSE_MARKS / (len(_TESTS) * len(past)) > np.array(chances).T
        count = sum(own.count("replacement") for own in peers.values())
        ran = [own.years * YEAR * (at or 0.0) for own, at in zip(peers.values(), pace, strict=True)]
        length = sum(ran)
        for (asset, own), ended, marks, own_run in zip(
            peers.items(), lives, worse, ran, strict=True
        ):
            if own.done and asset not in past.retired:
                events, others = [done.event for done in own.done], count - own.count("replacement")
                costly = Costly(
                    asset=asset,
                    type=name,
                    spent=round(sum(done.cost for done in own.done), 2),
                    replacements=events.count("replacement"),
                    failures=events.count("failure"),
                    mean_life=fmean(ended) if ended else None,
                    peers_life=(length - own_run) / others if others and length > own_run else None,
                    unit=kind.unit,
                    marked=bool(marks.any()),
                    worse_in=[test for test, fails in zip(_TESTS, marks, strict=True) if fails],
                )
                found.append(costly)
    return sorted(found, key=lambda one: (-one.spent, -one.failures, -one.replacements, one.asset))


def _lives(own: AssetPast, pace: float | None, metered: bool) -> list[float]:
    """From each replacement to the next, in the type's unit."""
    found = []
    for first, then in pairwise(own.renewals):
        if metered and first.clock is not None and (then.clock or 0.0) > first.clock:
            found.append((then.clock or 0.0) - first.clock)
        elif pace and first.time and then.time and then.time > first.time:
            found.append((then.time - first.time).total_seconds() * pace)
    return found


def _cheapness(own: AssetPast, assets: Assets, asset: str) -> list[float]:
    """Of each replacement with a stated cost, against the asset's own price. Dearer is lower."""
    stated = [done.cost for done in own.done if done.event == "replacement" and done.stated]
    price = assets.costs_of(asset).replacement
    return [-cost / price for cost in stated] if price else []


def _too_many(counts: Array, exposure: Array) -> Array:
    """The chance of so many of all the events, if they fell on each machine by its time at work."""
    share = exposure / (exposure.sum() or 1.0)
    return np.where(counts > 0, bdtrc(np.maximum(counts - 1, 0), counts.sum(), share), 1.0)


def _too_low(samples: list[list[float]]) -> Array:
    """The chance of values that rank so low among all, by Fisher's (1932) method."""
    every = np.sort([value for own in samples for value in own])
    chances = np.ones(len(samples))
    for row, own in enumerate(samples):
        if own:
            ranks = np.searchsorted(every, own, "right") / len(every)
            chances[row] = chdtrc(2 * len(own), -2 * np.log(ranks).sum())
    return chances
