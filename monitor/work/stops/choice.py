"""The best jobs for the hours there are: a knapsack for each stop, with one job at most for an asset."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from monitor.wear.base import Array

# The search ends this close to the best that is possible, or else after so many branchings.
# A count and not a time, so that a busy computer finds the same plan.
_GAP, _MOST_NODES = 1e-4, 200
# With more jobs, a search takes far longer than it is worth.
_MOST_SEARCHED = 3000


def choose(gain: Array, hours: Array, room: Array) -> Array:
    """Whether each job is done, for the highest sum of `gain`.

    `gain` is by asset, stop and work, `hours` by asset and work, and `room` by stop.
    """
    hours = np.broadcast_to(hours[:, None], gain.shape)
    free = (hours == 0) | np.isinf(room)[:, None]
    best_free = np.where(free, gain, 0.0).max(axis=(1, 2), initial=0.0)
    # No job needs a thought that gains less than one which takes no hours from another.
    worthy = (gain > 0) & (gain >= best_free[:, None, None]) & (hours <= room[:, None])
    asset, stop, _ = jobs = np.nonzero(worthy)
    chosen, count = np.zeros(gain.shape, bool), len(asset)
    if not count:
        return chosen
    each, ones = np.arange(count), np.ones(count)
    limits = [
        LinearConstraint(coo_array((ones, (asset, each)), (len(gain), count)), ub=1),
        LinearConstraint(coo_array((hours[jobs], (stop, each)), (len(room), count)), ub=room),
    ]
    problem = {"c": -gain[jobs] / gain[jobs].mean(), "constraints": limits, "bounds": Bounds(0, 1)}
    options = {"mip_rel_gap": _GAP, "node_limit": _MOST_NODES}
    found = milp(**problem, integrality=1, options=options).x if count <= _MOST_SEARCHED else None
    # The whole jobs of the fractional plan do fit, and lack about one job for each stop.
    shares = milp(**problem).x if found is None else found
    chosen[jobs] = shares > 1 - 1e-5
    return chosen
