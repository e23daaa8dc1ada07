"""The shapes that wear may take, and what is expected of each before any reading.

Levels are shares of the way from new to the threshold. Times are shares of the horizon: the time
for which the asset has been watched, plus some of its usual gaps between readings. So the figures
hold for any unit and any length of life. They were chosen together, for the best forecasts over
some simulated plants and the public fleets of the benchmarks. Test any change with
`python -m benchmarks.start`.
"""

from typing import NamedTuple


class Shape(NamedTuple):
    """One way in which a level may move."""

    # How often it is the shape that a life begins with, or changes to.
    share: float
    # The speed grows as this power of the wear: 0 is a line, and near 1 an exponential.
    power: float
    # How often it ends, in one horizon.
    ends: float
    # The speed that it adds when it begins, and the doubt about that.
    speed: float
    speed_sd: float
    # The variance that the level, and the logarithm of the speed, gain over the whole way.
    wander: float
    bend: float
    # The doubt about the logarithm of the time that is left, even were the state known.
    spread: float


SHAPES = {
    "flat": Shape(0.04, 0.0, 2.1, 0.0, 0.0, 0.0, 0.0, 0.023),
    "steady": Shape(0.029, 0.0, 0.17, 0.0, 0.0, 0.0001, 0.005, 0.041),
    "straight": Shape(0.1, 0.0, 0.88, 0.12, 2.2, 0.0072, 0.024, 0.097),
    "bending": Shape(0.24, 0.6, 0.42, 1.9, 0.61, 0.002, 0.065, 0.023),
    "exponential": Shape(0.18, 1.2, 0.083, 1.3, 1.6, 0.05, 0.25, 0.43),
    "runaway": Shape(0.37, 1.8, 0.19, 0.09, 0.028, 0.002, 0.13, 0.27),
    "changing": Shape(0.042, 0.5, 2.6, 0.93, 5.8, 0.003, 0.22, 0.77),
    "sudden": Shape(0.027, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.5),
}


class Priors(NamedTuple):
    """What all the shapes share."""

    # The usual gaps that are added to the horizon.
    gaps: float = 24.0
    # The doubt about the speed at first, as a share of the way in one gap.
    first_speed: float = 0.009
    # The wear from which a power law counts, below that of a new asset.
    flaw: float = 0.19
    # How often the shape changes over the whole way, and the doubt about the speed that follows.
    changes: float = 0.096
    change_sd: float = 0.34
    # A sudden change moves the level by about this much in one gap.
    sudden: float = 0.069
    # The error of a reading, before any is seen, and how many readings that guess is worth.
    error: float = 0.0045
    error_weight: float = 0.51
    # The error is learnt from about so many readings, and its variance grows as this power.
    error_memory: float = 10.0
    error_power: float = 0.21
    # The degrees of freedom of Student's law, which the errors follow.
    freedom: float = 5.0
    # Any level drifts: by this variance in a horizon, and by this share of the error's in a gap.
    drift: float = 0.00033
    error_drift: float = 0.088
    # With no wear at all, the median life that is left, in horizons.
    quiet_life: float = 0.52
    # The chance that a new fault cuts short the wear that is seen, and how soon, in horizons.
    fault: float = 0.29
    fault_life: float = 0.93
    # The level at which a life ends is in doubt by this share of the error's variance.
    end_error: float = 0.63


PRIORS = Priors()
