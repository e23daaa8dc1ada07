"""The integral term of the Volterra equation of Buonocore, Nobile and Ricciardi (1987)."""

from functools import cache

import numpy as np

from monitor.wear.base import Array

# Every third node stands for the earlier crossings around it.
_STRIDE = 3
_SOURCES = slice(2, -1, _STRIDE)
_LEAST_LAG, _LEAST_LOG = np.float32(1e-12), np.float32(-40)


def earlier_crossings(mass: Array, path: Array) -> Array:
    """The part of the closed form that is owed to paths that had reached the threshold before.

    `path` holds six tables like `mass`: the time, the trend's gain and slope, the weight of
    the node, and the mean and variance of the pace of a path that crosses there.
    Its units make the diffusion 1, and a typical time about 1.
    Exact for a known pace. An uncertain one is conditioned on the earlier crossing alone.
    """
    assets, nodes = mass.shape
    # Single precision is twice as quick.
    table = np.minimum(path, 1e9).transpose(0, 2, 1).astype(np.float32, order="C")
    pace = np.maximum(table[4, _SOURCES], 0)
    table[4, _SOURCES] = -0.5 * pace * pace
    wanted, places = _pairs(nodes)
    # A row for each pair of an earlier and a later node. In place, to stay in the cache.
    lag, rise, push, then, worn, decay, doubt = table.reshape(-1, assets).take(wanted, 0)
    lag -= then
    rise -= worn
    push *= lag
    push -= rise
    rise *= rise
    doubt *= rise
    doubt += lag
    doubt += _LEAST_LAG
    precision = np.reciprocal(doubt, doubt)
    decay *= rise
    decay *= precision
    # numpy compares with an array five times as fast as with a number, and `lag` is free by now.
    lag.fill(_LEAST_LOG)
    push *= np.exp(np.maximum(decay, lag, out=decay), decay)
    push *= precision
    push *= np.sqrt(precision, precision)

    kernel = np.zeros((assets, nodes // _STRIDE * nodes), np.float32)
    kernel[:, places] = push.T
    kernel = kernel.reshape(assets, -1, nodes)
    weight, pace = table[3].T[:, None], (pace * _STRIDE).T[:, None]
    sources = mass.astype(np.float32)[:, None, _SOURCES]
    # The sources hold second crossings too. One round takes them out, to within 0.0001 of chance.
    sources = sources - ((sources * pace) @ kernel)[:, :, _SOURCES] * weight[:, :, _SOURCES]
    return np.asarray(((sources * pace) @ kernel) * weight, float, order="C")[:, 0]


@cache
def _pairs(nodes: int) -> tuple[Array, Array]:
    """For each pair: the rows of the flattened path that it needs, and its place in the kernel."""
    sources = np.arange(nodes)[_SOURCES]
    source, later = np.nonzero(np.arange(nodes) > sources[:, None])
    wanted = [later + row * nodes for row in (0, 1, 2)]
    wanted += [sources[source] + row * nodes for row in (0, 1, 4, 5)]
    return np.array(wanted), source * nodes + later
