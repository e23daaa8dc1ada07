"""Situations 3 to 5 of Leroy et al. (2022): how well each observation scheme gives the ARD1 model.

They rank the schemes for rho as after, before, neither. For the drift and the variance,
both is best and neither is worst. With both readings, rho is exact.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from monitor.fitting.estimate import Form
from monitor.fitting.estimators.filtered import FilteredFit
from monitor.fitting.past.history import History
from tests.histories import leroy_life

SCHEMES = ("both", "before", "after", "neither")


def estimates(job):
    rho, scheme, seed = job
    history = History([leroy_life(np.random.default_rng(seed), rho, scheme)], 1, 100, 0, 2)
    fitted = FilteredFit(history, Form("wiener", "linear", "ard1", pooled=True)).fitted
    return fitted.model.rate, fitted.model.sigma**2, fitted.effect.rho


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 200
    print(f"Root mean squared error over {seeds} paths, as drift / variance / rho.")
    print(f"| rho | {' | '.join(SCHEMES)} | ranking for rho |")
    with ProcessPoolExecutor() as pool:
        for rho in (0.1, 0.5, 0.9):
            errors = {}
            for scheme in SCHEMES:
                found = np.array(
                    list(pool.map(estimates, [(rho, scheme, s) for s in range(seeds)]))
                )
                errors[scheme] = np.sqrt(np.mean((found - [2, 5, rho]) ** 2, axis=0))
            cells = " | ".join("{:.2f} / {:.2f} / {:.3f}".format(*errors[s]) for s in SCHEMES)
            ranking = ", ".join(sorted(SCHEMES, key=lambda scheme: errors[scheme][2]))
            print(f"| {rho} | {cells} | {ranking} |", flush=True)
