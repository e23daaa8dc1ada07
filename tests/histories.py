"""The papers' simulations, written apart from the product's own. The benchmarks use them too."""

import numpy as np

from monitor.fitting.past.lives import Life
from tests.support import event, reading


def messages_of(lives):
    return [
        event(age, "pm", f"u{number}") if np.isnan(value) else reading(age, value, f"u{number}")
        for number, life in enumerate(lives)
        for age, value in zip(life.ages.tolist(), life.values.tolist(), strict=True)
    ]


def leroy_life(random, rho, scheme, pms=7, between=2, period=6):
    """Drift 2 and variance 5, with ARD1 PMs. The same generator state gives the same path."""
    rows, level, anchor, step = [(0.0, 0.0)], 0.0, 0.0, period / (between + 1)
    for cycle in range(pms + 1):
        taken = ["both", "before", "after", "neither"][cycle % 4] if scheme == "mixed" else scheme
        for place in range(1, between + 2):
            level += random.normal(2 * step, (5 * step) ** 0.5)
            if place <= between or taken in ("both", "before"):
                rows.append((cycle * period + place * step, level))
        if cycle < pms:
            level = anchor = level - rho * (level - anchor)
            rows.append(((cycle + 1) * period, np.nan))
            if taken in ("both", "after"):
                rows.append(((cycle + 1) * period, level))
    return Life("a", *np.array(rows).T)


def corset_lives(random, alpha, beta, inspections=500):
    """Rate 0.5, rho 0.8, harm 0.1 in three PMs of ten, PM at 10, replacement at 20, every 2."""
    lives, botched, rows, age, level = [], [], [(0.0, 0.0)], 0.0, 0.0
    for _ in range(inspections):
        level += random.gamma(alpha * ((age + 2) ** beta - age**beta), 2)
        age += 2
        rows.append((age, level))
        if level >= 20:
            lives.append(rows)
            rows, age, level = [(0.0, 0.0)], 0.0, 0.0
        elif level >= 10:
            rows.append((age, np.nan))
            botched.append(random.random() > 0.7)
            level *= 1.1 if botched[-1] else 0.2
    return [Life("a", *np.array(life).T) for life in [*lives, rows] if len(life) > 1], botched


def knee_lives(random, count, noise=0.3):
    """Flat for most of a life of its own length, then steep, to a threshold of 40."""
    lives = []
    for length in random.lognormal(np.log(100), 0.35, count):
        ages = np.arange(0, length + 4, 4.0)
        used = ages / length
        wear = 10 * used + 30 * (np.maximum(used - 0.7, 0) / 0.3) ** 2
        lives.append(Life("a", ages, wear + random.normal(0, noise, len(ages))))
    return lives
