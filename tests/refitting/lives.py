"""Histories of straight-line wear, in which all that matters can be set."""

import numpy as np

from tests.support import event, hour, reading

BARE = {"model": None, "maintenance": None}


def lives(rates, seed=0, assets=4, stop=32.0, start=0.0):
    """One life at each rate, dealt out to the assets. It is replaced at the level `stop`.

    The meter counts hours from `start`, and each life is read every 4.
    """
    random, messages, meters = np.random.default_rng(seed), [], np.full(assets, start)
    for number, rate in enumerate(rates):
        place, pace, level = number % assets, rate * random.lognormal(0, 0.1), 0.0
        at = {"asset": f"p{place}"}
        if number < assets and not start:
            messages.append(event(0.0, "replacement", time=hour(0), **at))
        while level < stop:
            meters[place] += 4
            level += 4 * pace + random.normal(0, 0.6)
            clock = float(meters[place])
            messages.append(reading(clock, level + random.normal(0, 1), time=hour(clock), **at))
        meters[place] += 0.5
        messages.append(event(clock + 0.5, "replacement", time=hour(clock + 0.5), **at))
    return sorted(messages, key=lambda message: message.time)


def running(asset, rate, age):
    return [reading(c, rate * c, asset, time=hour(c)) for c in range(4, age + 1, 4)]
