"""How some assets' lives go in each run of a budget. All of them share the run's draw of the doubt."""

import zlib
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from monitor.fleet.asset_type import AssetType
from monitor.units import DAY, YEAR
from monitor.wear.base import Array
from monitor.work.budget.lives import LIVES, MEMORYLESS, Lives
from monitor.work.budget.past import AssetPast

RUNS = 1000
# Before any history: a job in ten machine-years, give or take a factor of e to this power. Its
# tails are long, so that a few jobs of a machine that needs one each month overrule it.
PRIOR_RATE, _PRIOR_SD = 0.1, 1.0
# And one job in four follows a failure, which counts as two jobs seen.
_PRIOR_FAILED, _PRIOR_PLANNED = 0.5, 1.5
# A rule fails in the tail of a forecast, where an error of the fit counts several times over.
_TAIL_DOUBT = 2.0
_FEWEST_LIVES, _MOST_DOUBT = 3.0, np.log(3.0)


@dataclass(eq=False)
class Law:
    """In each run, its `lives` are `scale` times as long, and `failing` of them end in a failure.

    `pm_rate` is of the PMs that are no part of a life, in a day.
    """

    lives: Lives
    scale: Array
    failing: Array
    pm_rate: Array | None = None
    # The days before an asset that shows no wear can need planned work.
    warning: float = 0.0

    @property
    def mean_life(self) -> float:
        """In the middle run."""
        return float(self.lives.length.mean() * np.median(self.scale))


def draws_for(name: str) -> Generator:
    """The same draws for the same name, so that a budget does not change when it is made again."""
    return np.random.default_rng(zlib.crc32(name.encode(errors="replace")))


def lives_behind(keys: AssetType) -> float | None:
    """How many lives its model rests on. None if it was written by hand."""
    return keys.wear.lives_seen or len(keys.fitted_on) or None


def law_of_model(name: str, keys: AssetType, lives: Lives) -> Law:
    """The mean life of a type is known as well as that of a sample of the lives that were fitted."""
    random, seen = draws_for(name), lives_behind(keys)
    spread = float(lives.length.std() / lives.length.mean())
    error, tail = random.normal(0, spread / LIVES**0.5, RUNS), np.ones(RUNS)
    if seen:
        error += random.standard_t(max(seen - 1, _FEWEST_LIVES), RUNS) * spread / seen**0.5
        fits = [mode.calibration for mode in keys.wear.modes.values()]
        unseen = max((fit.unseen_share * fit.unseen_doubt for fit in fits), default=0.0)
        error += random.normal(0, unseen, RUNS)
        tail = random.lognormal(0, _TAIL_DOUBT / max(seen, _FEWEST_LIVES) ** 0.5, RUNS)
    failing = random.beta(lives.failures + 0.5, LIVES - lives.failures + 0.01, RUNS)
    failing = failing * tail / (failing * tail + 1 - failing)
    return Law(lives, np.exp(np.clip(error, -_MOST_DOUBT, _MOST_DOUBT)), failing)


def law_of_history(name: str, peers: Collection[AssetPast]) -> Law:
    """Work comes at random, as often as these machines have needed it. Its lives are in days."""
    random, years = draws_for(name), sum(own.years for own in peers)
    jobs = sum(own.jobs for own in peers)
    failures = min(sum(own.count("failure") for own in peers), jobs)
    pms = sum(own.count("pm") for own in peers)
    return Law(
        MEMORYLESS,
        YEAR / DAY / rates(jobs, years, random),
        random.beta(failures + _PRIOR_FAILED, jobs - failures + _PRIOR_PLANNED, RUNS),
        rates(pms, years, random) * DAY / YEAR if pms else None,
    )


def rates(events: int, years: float, random: Generator) -> Array:
    """For each run, a draw from the posterior of the events in a machine-year."""
    logs = np.linspace(-10.0, 7.0, 8000)
    belief = (
        events * logs - years * np.exp(logs) - ((logs - np.log(PRIOR_RATE)) / _PRIOR_SD) ** 2 / 2
    )
    mass = np.cumsum(np.exp(belief - belief.max()))
    chances = (random.permutation(RUNS) + 0.5) / RUNS
    return np.asarray(np.exp(logs[np.searchsorted(mass, chances * mass[-1])]))
