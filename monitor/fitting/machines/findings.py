"""What a fit found of each signal, and its verdict on the whole machine."""

from typing import Any

import numpy as np

from monitor.fitting.fit import Fit
from monitor.fitting.machines.fused import Chosen
from monitor.fitting.verdict import Verdict, forecast_findings, graded

Rows = list[dict[str, Any]]

# A fusion must lower the loss of a forecast by age alone to this share.
_BETTER_THAN_AGE = 0.9


def describe(
    table: dict[str, Any], dropped: dict[str, str], ways: dict[str, Fit], chosen: Chosen | None
) -> tuple[Rows, Rows]:
    """The signals, the most telling first, and the candidates that were compared."""
    signals = [
        {
            "name": name,
            "role": "way to fail" if name in ways else "dropped" if name in dropped else "fused",
            "weight": keys.get("weight"),
            "why_dropped": dropped.get(name),
            "corrected": "correction" in keys,
        }
        for name, keys in table["signals"].items()
    ]
    signals.sort(key=lambda row: (row["role"] != "way to fail", -(row["weight"] or 0.0)))
    candidates = [row | {"signals": [name]} for name, way in ways.items() for row in way.candidates]
    names = list(table["signals"])
    for tried in chosen.tried if chosen else ():
        assert chosen is not None
        candidates.append(
            dict.fromkeys(("trend", "effect", "pac", "hyc", "log_likelihood", "aic"))
            | {
                "model": "fusion",
                "signals": [names[row] for row in tried.recipe.signals],
                "families": tried.recipe.families,
                "directions": tried.recipe.directions,
                "onset": False,
                "chosen": tried is chosen.best,
                "cover": tried.cover,
                "loss": tried.loss,
            }
        )
    return signals, candidates


def judge_machine(fit: Fit, chosen: Chosen | None) -> Verdict | None:
    """It is as weak as its weakest way to fail."""
    life = fit.types[fit.name].machine().new_life
    if life is None:
        return None
    verdicts = {name: way.verdict for name, way in fit.ways.items() if way.verdict}
    findings = [
        (True, verdict.grade == "too weak", f"for {name}, {why}")
        for name, verdict in verdicts.items()
        for why in verdict.reservations
    ]
    covers = [verdict.cover for verdict in verdicts.values() if verdict.cover is not None]
    if chosen is not None:
        findings += forecast_findings(chosen.tested, chosen.best.loss, chosen.best.cover)
        blind = chosen.best.loss > _BETTER_THAN_AGE * chosen.blind_loss
        findings.append((blind, False, "the signals foretell little more than the age does"))
        covers.append(chosen.best.cover)
    low, median, high = life.quantiles(np.array([0.05, 0.5, 0.95]))[0].tolist()
    furthest = max(verdicts.values(), key=lambda verdict: verdict.unseen_share, default=None)
    return Verdict(
        *graded(findings),
        (low, median, high),
        len(fit.history.lives),
        sum(life.failure is not None for life in fit.history.lives),
        sum(verdict.reached_threshold for verdict in verdicts.values()),
        furthest.seen_level if furthest else 1.0,
        furthest.unseen_share if furthest else 0.0,
        min(covers, default=None),
    )
