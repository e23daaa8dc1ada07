"""The hardest case of Corset, Fouladirad and Paroissin (2024): 500 inspections, and mild harm."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import monitor
from tests.histories import corset_lives, messages_of


def estimates(job):
    alpha, beta, seed = job
    lives, _ = corset_lives(np.random.default_rng(seed), alpha, beta)
    found = monitor.fit(
        messages_of(lives), 20, model="gamma", trend="power", effect="ard-inf", pooled=True
    )
    effect = found.type["maintenance"]
    interval = found.pm["intervals"].get("rho_worse", (0, 0))
    return effect["rho"], effect.get("rho_worse", 0), effect.get("p_good", 1), *interval


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 30
    print(f"Relative mean squared error over {seeds} seeds, and the 95 % interval for rho_worse.")
    print("| shape | rho | rho_worse | p_good | interval's width | its cover |")
    with ProcessPoolExecutor() as pool:
        for alpha, beta in ((1, 1), (2, 0.8), (2, 1.2)):
            found = np.array(list(pool.map(estimates, [(alpha, beta, s) for s in range(seeds)])))
            errors = np.mean((found[:, :3] / [0.8, 0.1, 0.7] - 1) ** 2, axis=0)
            low, high = found[:, 3:].T
            cells = " | ".join(f"{error:.4f}" for error in errors)
            cover = np.mean((low <= 0.1) & (high >= 0.1))
            print(
                f"| {alpha}·t^{beta} | {cells} | {np.mean(high - low):.3f} | {cover:.2f} |",
                flush=True,
            )
