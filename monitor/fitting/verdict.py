"""Whether a fit is good enough to plan on, and the few figures that say why."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.fitting.candidate import Candidate
from monitor.fitting.past.history import History
from monitor.fleet.asset_type import AssetType, Grade

# Whether it calls for care, whether it rules out planning, and why.
Finding = tuple[bool, bool, str]

_FEWEST_LIVES, _FEW_LIVES, _FEW_FAILURES = 3, 10, 10
# The pinball loss in per cent of a life. Knowing only a fleet's ages gives about 5 to 10.
_HIGH_LOSS, _TOO_HIGH_LOSS = 6.0, 12.0
_LOW_COVER = 0.75
# Of the way to failure.
_MUCH_UNSEEN, _TOO_MUCH_UNSEEN = 0.25, 0.7


@dataclass(frozen=True)
class Verdict:
    """`life` holds the 5, 50 and 95 % quantiles for a new asset that gets no PM."""

    grade: Grade
    reservations: list[str]
    life: tuple[float, float, float]
    lives: int
    failure_events: int
    # Lives with a reading past the threshold, and no `failure` event.
    reached_threshold: int
    seen_level: float
    unseen_share: float
    cover: float | None


def judge(
    table: dict[str, Any], history: History, chosen: Candidate, follows_level: bool
) -> Verdict:
    keys = ("threshold", "threshold_sd", "baseline", "direction", "model", "hazard", "calibration")
    asset_type = AssetType.model_validate(
        {"assets": "*"} | {k: table[k] for k in keys if k in table}
    )
    process, zero = asset_type.process(), np.zeros(1)
    new = process.remaining_life(process.start(zero + history.baseline, zero), zero)
    low, median, high = new.quantiles(np.array([0.05, 0.5, 0.95]))[0].tolist()
    failed = np.array([life.failure is not None for life in history.lives])
    events = int(failed.sum())
    unseen = max(process.limit - history.seen, 0.0) / (process.limit - history.baseline)
    tested, scores = int(chosen.cases.scored.sum()), chosen.scores()
    cover = scores["cover"]
    findings = [
        (not follows_level, not follows_level, "the level does not clearly foretell the failures"),
        *forecast_findings(tested, scores["loss"] or 0.0, cover),
        (
            unseen > _MUCH_UNSEEN,
            unseen > _TOO_MUCH_UNSEEN,
            "much of the way to failure lies beyond the history",
        ),
        (
            not history.is_threshold and events < _FEW_FAILURES,
            False,
            f"the hazard rests on only {events} failures",
        ),
    ]
    return Verdict(
        *graded(findings),
        (low, median, high),
        len(history.lives),
        events,
        int(np.count_nonzero(~failed & (history.tops >= history.limit)))
        * asset_type.level_can_fail,
        history.sign * history.seen,
        unseen,
        cover,
    )


def forecast_findings(tested: int, loss: float, cover: float | None) -> list[Finding]:
    few = f"only {tested} of the lives got far enough to test a forecast on"
    return [
        (tested < _FEW_LIVES, tested < _FEWEST_LIVES, few),
        (
            loss > _HIGH_LOSS,
            loss > _TOO_HIGH_LOSS,
            "its forecasts of lives that it had not seen were far off",
        ),
        ((cover or 1.0) < _LOW_COVER, False, "too many of those lives ended outside its interval"),
    ]


def graded(findings: list[Finding]) -> tuple[Grade, list[str]]:
    reservations = [why for care, _, why in findings if care]
    if any(weak for _, weak, _ in findings):
        return "too weak", reservations
    return "with care" if reservations else "good", reservations
