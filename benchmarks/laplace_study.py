"""Table 3 of Zhang, Gaudoin and Xie (2015), over many seeds: the bias and spread of each estimate."""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from monitor.fitting.estimate import Form
from monitor.fitting.estimators.filtered import FilteredFit
from monitor.fitting.estimators.laplace import fit_laplace
from monitor.fitting.past.history import History
from monitor.fitting.past.lives import Life


def estimates(job):
    variance, steps, seed = job
    random, ages = np.random.default_rng(seed), np.arange(1.0, steps + 1)
    paces = np.cumprod([1, *random.normal(1, variance**0.5, steps - 1)])
    levels = np.cumsum(paces * (2 * ages - 1) + random.standard_normal(steps))
    values = np.ravel([levels, np.nan * levels], "F")[:-1]
    history = History([Life("a", np.repeat(ages, 2)[:-1], values)], 1, 100, 0, 1)
    with np.errstate(all="ignore"):
        start = FilteredFit(history, Form("wiener", "power", "rate", pooled=True)).fitted
        fitted = fit_laplace(history, start, errors=False)
    model, effect = fitted.model, fitted.effect
    return model.rate, model.shape, model.sigma, effect.factor, effect.factor_var


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 30
    print(
        f"One life with a PM at each reading. Median bias (interquartile range) over {seeds} seeds."
    )
    print("| Q | n | rate (1) | shape (2) | sigma (1) | factor (1) | factor_var (Q) |")
    with ProcessPoolExecutor() as pool:
        for variance, steps in product((0.01, 0.09, 0.25), (15, 30, 50)):
            found = np.array(
                list(pool.map(estimates, [(variance, steps, s) for s in range(seeds)]))
            )
            low, median, high = np.quantile(
                found - [1, 2, 1, 1, variance], [0.25, 0.5, 0.75], axis=0
            )
            cells = " | ".join(
                f"{m:+.3f} ({r:.3f})" for m, r in zip(median, high - low, strict=True)
            )
            print(f"| {variance} | {steps} | {cells} |", flush=True)
