"""A desk that keeps its score, and a simulated plant that knows the truth."""

import numpy as np

from monitor.daemon.scoring.keeper import Scorekeeper
from monitor.store.tables.record import track_records
from tests.desk import Desk
from tests.support import event, hour, reading

EVERY, THRESHOLD, _FINE = 4, 40, 20


class ScoredDesk(Desk):
    def __init__(self, folder, **keys):
        self.keeper = None
        super().__init__(folder, **keys)

    def configure(self, sections=None, **keys):
        super().configure(sections, **{"maintenance": None} | keys)
        if self.keeper:
            self.keeper.configure(self.config)
        else:
            self.keeper = Scorekeeper(self.store, self.config)

    def restart(self):
        super().restart()
        self.keeper = Scorekeeper(self.store, self.config)

    def record(self, failures=100):
        answer = self.keeper.ask()
        while not answer.done() or self.keeper.busy:
            self.keeper.step()
        return track_records(self.store.sql, self.config.assets, failures)[0]

    def counts(self):
        found = self.record()
        return found.lives, found.failures, found.warned


def wear(random, rate, spread=0.2, sigma=1.0):
    """A life's true levels at each inspection, and the age at which it would fail."""
    pace, step = rate * max(random.normal(1, spread), 0.2), EVERY / _FINE
    path = np.cumsum(random.normal(pace * step, sigma * step**0.5, round(200 / pace / step)))
    return path[_FINE - 1 :: _FINE], step * (np.argmax(path >= THRESHOLD) + 0.5)


def run(desk, assets, rounds, seed, rate=1.0, replace_at=np.inf, reports=True, **law):
    """Replaces at a level, or after a failure. Returns, for each forecast, whether it would hold.

    Without `reports`, a failure shows only in the next reading.
    """
    random, held = np.random.default_rng(seed), []
    lives = {f"u{n}": (0.0, 0, *wear(random, rate, **law)) for n in range(assets)}
    ends = {(asset, 0.0): life[3] for asset, life in lives.items()}
    news = [reading(0, 0, asset, time=hour(0)) for asset in lives]
    for _ in range(rounds):
        for asset, (origin, visits, levels, end) in lives.items():
            clock, level = origin + EVERY * (visits + 1), levels[visits]
            failed = reports and origin + end <= clock
            if failed:
                clock = origin + end
                news.append(event(clock, "failure", asset, time=hour(clock)))
            else:
                news.append(reading(clock, level, asset, time=hour(clock)))
            if failed or level >= min(replace_at, THRESHOLD):
                news.append(event(clock, "replacement", asset, time=hour(clock)))
                lives[asset] = (clock, 0, *wear(random, rate, **law))
                ends[asset, round(clock, 6)] = lives[asset][3]
            else:
                lives[asset] = (origin, visits + 1, levels, end)
    desk.now = hour(EVERY * rounds)
    for said in desk.send(*news):
        if said["action"] != "failed":
            left = ends[said["asset"], round(said["clock"] - said["age"], 6)] - said["age"]
            held.append(said["rul"]["p05"] <= left <= said["rul"]["p95"])
    return held
