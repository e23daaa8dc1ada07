"""What one more inspection is worth to each asset, at its own prices.

Tables are solved only for the rungs of a ladder of each ratio of cost. An asset reads the nearest,
and prices what that table's policy leads to with its own figures. So its table never depends on what
else is in the batch, or in memory.
"""

from itertools import pairwise

import numpy as np

from monitor.policy.placing import grid_for, place
from monitor.policy.rule import Terms
from monitor.policy.situation import Situation
from monitor.policy.tables import Key, MissingTable
from monitor.policy.value_table import MULTIPLES, TALLIES, TIME, Grid, Ratios
from monitor.wear.base import Array, total
from monitor.wear.elementwise import as_rows

# Some columns of a table, and the key that they share.
Group = tuple[Key, Array | slice]

# The ladder of each of the `Ratios` starts at zero, and is even in log(ratio + offset). That of the
# PM is the finest of the prices, since the best number of PMs turns on it.
_OFFSETS = np.array([[0.05], [0.05], [0.3], [1.0]])
_RUNGS_AN_OCTAVE = np.array([[1.0], [1.0], [8.0], [16.0]])
# The lead time is rounded up. With too short a one, it would always seem better to order later.
_ROUNDING = np.array([[0.5], [0.5], [0.5], [1 - 1e-9]])


def worth_of_inspection(terms: Terms, now: Situation, interval: Array) -> tuple[Array, ...]:
    """For each branch, the price of time. Then, with a row for each option, its multiple of
    `interval`, and what an asset that survives that long gains by an inspection over a replacement.

    An asset with fewer options than another has its last one again.
    """
    count, prices = len(now.owner), now.prices.take(now.owner)
    pm = np.array(prices.pm) * (terms.process.effect is not None)
    dearest = pm.max(axis=0)
    placed = place(terms, now, interval, (pm + (dearest == 0)) / (dearest + (dearest == 0)))
    ratios = as_rows(prices.breakdown, prices.inspection, dearest, np.zeros(count)) / prices.renewal
    ratios[-1] = prices.lead_time
    missing: list[MissingTable] = []
    grids = [
        (grid := grid_for(terms, key), rows, _tables(terms, key, grid, ratios[:, rows], missing))
        for key, rows in _groups(placed.keys)
    ]
    if missing:
        terms.solve(missing)

    option = np.arange(max(grid.problem.options for grid, _, _ in grids))[:, None]
    frequencies, multiples = np.empty((count, 2, len(TALLIES))), np.empty((len(option), count))
    to_come, has_pm = np.empty((count, len(option), len(TALLIES))), np.arange(count) >= now.count
    state = (now.age, now.pms, has_pm, placed.anchor, placed.pace, placed.level)
    for grid, rows, groups in grids:
        states, weights = grid.neighbours(*(figure[..., rows] for figure in state))
        found = np.empty((*states.shape, grid.problem.options, len(TALLIES)), np.float32)
        often, own = frequencies[rows], np.minimum(option, grid.problem.options - 1)
        for key, part in groups:
            table = terms.tables.solved[key]
            found[:, part], often[part] = table.to_come.take(states[:, part], 0), table.frequencies
        frequencies[rows], multiples[:, rows] = often, MULTIPLES[own]
        to_come[rows] = total(found * weights[..., None, None]).take(own[:, 0], 1)
    often = frequencies[:, 0].T + frequencies[:, 1].T * np.log(placed.new_pace)
    rate = often[TIME] + total(ratios[:TIME] * often[:TIME])
    gain = rate * to_come.T[TIME] - total(ratios[:TIME, None] * to_come.T[:TIME])
    return rate * prices.renewal, multiples, gain * prices.renewal


def _tables(
    terms: Terms, grid_key: Key, grid: Grid, ratios: Array, missing: list[MissingTable]
) -> list[Group]:
    """The assets of one grid by their tables. Those that the type lacks are added to `missing`."""
    interval = grid.problem.interval
    # A schedule that chooses its interval weighs the fees of a whole life, and not just one.
    fee = min(interval / grid.life, 1.0) if grid.problem.options > 1 else 1.0
    offsets = _OFFSETS * [[1.0], [fee], [1.0], [interval]]
    groups = _groups(np.floor(_RUNGS_AN_OCTAVE * np.log2(1 + ratios / offsets) + _ROUNDING))
    for rungs, _ in groups:
        if grid_key + rungs not in terms.tables.solved:
            own = offsets[:, 0] * (np.exp2(rungs / _RUNGS_AN_OCTAVE[:, 0]) - 1)
            missing += [MissingTable(terms.tables, grid_key + rungs, grid, Ratios(*own.tolist()))]
    return [(grid_key + rungs, part) for rungs, part in groups]


def _groups(keys: Array) -> list[Group]:
    if not np.count_nonzero(keys != keys[:, :1]):
        return [(tuple(keys[:, 0].tolist()), slice(None))]
    order = np.lexsort(keys)
    keys = keys[:, order]
    starts = [0, *(np.flatnonzero(np.diff(keys).any(axis=0)) + 1).tolist(), len(order)]
    distinct = map(tuple, keys[:, starts[:-1]].T.tolist())
    return [(key, order[a:b]) for key, (a, b) in zip(distinct, pairwise(starts), strict=True)]
