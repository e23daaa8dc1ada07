"""What the later lives of an asset will cost, which is the price of each day that it does not run."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.evaluation.simulator.population import level_range, typical_life
from monitor.fleet.asset_type import AssetType
from monitor.fleet.equipment import Asset
from monitor.signals.track import Limits
from monitor.wear.base import Array
from monitor.work.cost_forecast import CHUNK, CostForecast, Latest
from monitor.work.stops.savings import cost_rates


def rates_of_successors(assets: Sequence[Latest], equipment: Sequence[Asset]) -> Array:
    """For assets of one shape: the cost rate, at each one's own prices, of its peers' middling life.

    Its peers are the assets that have the same limits.
    """
    keys = equipment[0].shape.keys
    typical = _typical_life(keys)

    def rates(pairs: list[tuple[int, int]]) -> Array:
        """Each pair is the row of a life, and the row whose prices it is given."""
        found = [np.zeros(0)]
        for start in range(0, len(pairs), CHUNK):
            some = pairs[start : start + CHUNK]
            priced = [replace(equipment[a], costs=equipment[b].costs) for a, b in some]
            ahead = CostForecast(keys, [assets[life] for life, _ in some], priced)
            found.append(cost_rates(ahead, typical * shares_of_the_way(keys, priced)))
        return np.concatenate(found)

    peers: dict[tuple[Limits, ...], list[int]] = defaultdict(list)
    for row, own in enumerate(equipment):
        peers[own.limits].append(row)
    samples = [rows[:: -(-len(rows) // CHUNK)] for rows in peers.values()]
    tried = [(row, rows[0]) for rows in samples if len(rows) > 2 for row in rows]
    rate_of = dict(zip((row for row, _ in tried), rates(tried).tolist(), strict=True))
    # For each asset, its peers' two middle lives. Those with the same prices share their rates.
    pairs, places = dict[tuple[int, int], int](), np.zeros((len(assets), 2), int)
    for rows, sample in zip(peers.values(), samples, strict=True):
        ranked, first = sorted(sample, key=lambda row: rate_of.get(row, 0.0)), dict[int, int]()
        middle = ranked[(len(ranked) - 1) // 2], ranked[len(ranked) // 2]
        for row in rows:
            priced_as = first.setdefault(id(equipment[row].costs), row)
            places[row] = [pairs.setdefault((life, priced_as), len(pairs)) for life in middle]
    return np.asarray(rates(list(pairs))[places].mean(axis=1))


def _typical_life(keys: AssetType) -> float:
    """0 for a model that cannot tell it."""
    with suppress(InputError):
        return typical_life(keys)
    return 0.0


def shares_of_the_way(keys: AssetType, equipment: Sequence[Asset]) -> Array:
    """An asset with a limit of its own is taken to live in proportion to its way there."""
    with suppress(InputError):
        if lone := keys.wear.lone:
            row, new = [*keys.sensing.signals.values()].index(lone), level_range(keys.wear)[0]
            ways = [own.limits[row].limit - (own.limits[row].baseline or 0.0) for own in equipment]
            return np.asarray(np.array(ways) / (lone.wear_limit - new))
    return np.ones(len(equipment))
