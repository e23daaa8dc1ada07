"""Whether a fit is good enough to plan on, and the few figures that say why."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitor.fitting.candidate import Candidate
from monitor.fitting.fusion.fit import FusionFit
from monitor.fitting.keys import Keys, called
from monitor.fitting.past.history import History
from monitor.fitting.past.lives import Life, failures_in
from monitor.fitting.trials.scoring import CHANCES, PUBLISHED
from monitor.fleet.asset_type import AssetType, Grade
from monitor.fleet.signal import BARE
from monitor.text.notes import Note, note

# Fewer tested lives rule out planning, and call for care. Fewer failures say little of a hazard.
_FEWEST_LIVES, FEW_LIVES, _FEW_FAILURES = 3, 10, 10
# The pinball loss in per cent of a life. Knowing only a fleet's ages gives about 5 to 10.
_HIGH_LOSS, _TOO_HIGH_LOSS = 6.0, 12.0
# Of an interval that should hold nine ends in ten.
_LOW_COVERAGE = 0.75
# Of the way to failure.
_MUCH_UNSEEN, _TOO_MUCH_UNSEEN = 0.25, 0.7
# A fusion must lower the loss of a forecast by age alone to this share.
_BETTER_THAN_AGE = 0.9


class _Finding(NamedTuple):
    why: Note
    holds: bool
    rules_out: bool = False


@dataclass(frozen=True)
class Verdict:
    """How far a fit can be trusted. `life` has the 5, 50 and 95 % quantiles when new, with no PM."""

    grade: Grade
    notes: list[Note]
    life: tuple[float, ...]
    lives: int
    failure_events: int
    # Lives with a reading past the threshold, and no `failure` event.
    reached_threshold: int
    seen_level: float
    unseen_share: float
    cover: float | None

    @property
    def reservations(self) -> list[str]:
        """The sentences of the `notes`."""
        return [str(why) for why in self.notes]

    def summary(self) -> Keys:
        """As plain values."""
        figures = {key: value for key, value in vars(self).items() if key != "notes"}
        return {"grade": self.grade, "reservations": self.reservations} | figures


def judge(keys: Keys, history: History, chosen: Candidate, follows_level: bool) -> Verdict:
    """The verdict on one failure mode with these keys."""
    forecasting = {"threshold", "threshold_sd", "baseline", "direction", "model", "hazard"}
    own = {key: keys[key] for key in keys.keys() & {*forecasting, "calibration"}}
    wear = AssetType.model_validate({"assets": "*"} | own).wear
    process, zero, lives = wear.processes[BARE], np.zeros(1), history.lives
    new = process.remaining_life(process.start(zero + history.baseline, zero), zero)
    life, events = tuple(new.quantiles(CHANCES[PUBLISHED])[0].tolist()), failures_in(lives)
    unseen = max(process.limit - history.seen, 0.0) / (process.limit - history.baseline)
    loss, cover = (chosen.scores()[key] for key in ("loss", "cover"))
    few_failures = not history.is_threshold and events < _FEW_FAILURES
    findings = [
        _Finding(note("verdict.level_silent"), not follows_level, not follows_level),
        *_forecast_findings(int(chosen.targets.scored.sum()), loss or 0.0, cover),
        _Finding(note("verdict.unseen"), unseen > _MUCH_UNSEEN, unseen > _TOO_MUCH_UNSEEN),
        _Finding(note("verdict.few_failures", failures=events), few_failures),
    ]
    unreported = (history.tops >= history.limit) & [life.failure is None for life in lives]
    reached, seen = (
        int(unreported.sum()) * wear.modes[BARE].level_can_fail,
        history.sign * history.seen,
    )
    return Verdict(*_graded(findings), life, len(lives), events, reached, seen, unseen, cover)


def combined(
    table: Keys, lives: list[Life], verdicts: dict[str, Verdict], fused: FusionFit | None
) -> Verdict | None:
    """The verdict on a type with several signals. It is as weak as its weakest failure mode."""
    wear = AssetType.model_validate(table).wear
    if (new := wear.risks.new_life) is None:
        return None
    findings = [
        _Finding(
            note("verdict.of_signal", name=called(name), why=why), True, verdict.grade == "too weak"
        )
        for name, verdict in verdicts.items()
        for why in verdict.notes
    ]
    covers = [verdict.cover for verdict in verdicts.values() if verdict.cover is not None]
    if fused is not None:
        tuned, best = fused.tuned, fused.tuned.best
        findings += _forecast_findings(tuned.tested, best.loss, best.coverage)
        blind = best.loss > _BETTER_THAN_AGE * tuned.blind_loss
        findings.append(_Finding(note("verdict.signals_silent"), blind))
        covers.append(best.coverage)
    furthest = max(verdicts.values(), key=lambda verdict: verdict.unseen_share, default=None)
    return Verdict(
        *_graded(findings),
        tuple(new.quantiles(CHANCES[PUBLISHED])[0].tolist()),
        len(lives),
        failures_in(lives),
        sum(verdict.reached_threshold for verdict in verdicts.values()),
        furthest.seen_level if furthest else 1.0,
        furthest.unseen_share if furthest else 0.0,
        min(covers, default=None),
    )


def of_machines(verdict: Verdict, lives: list[Life]) -> Verdict:
    """With the counts of whole machines, each judged by its own limits. `danger` is no failure."""

    def reached(life: Life) -> bool:
        assert life.own is not None
        for name, group in life.own.groups.items():
            signal, scale = life.own.signals[name], life.own.scales.get(group)
            if signal.threshold is not None and (own := life.of_signal(name).readings[1]).size:
                sign = scale.sign if scale else np.sign(signal.threshold - own[0])
                if (sign * own >= sign * signal.threshold).any():
                    return True
        return False

    count = sum(life.failure is None and reached(life) for life in lives)
    return replace(
        verdict, lives=len(lives), failure_events=failures_in(lives), reached_threshold=count
    )


def _forecast_findings(tested: int, loss: float, coverage: float | None) -> list[_Finding]:
    few = note("verdict.few_tested", tested=tested)
    return [
        _Finding(few, tested < FEW_LIVES, tested < _FEWEST_LIVES),
        _Finding(note("verdict.far_off"), loss > _HIGH_LOSS, loss > _TOO_HIGH_LOSS),
        _Finding(note("verdict.low_coverage"), (coverage or 1.0) < _LOW_COVERAGE),
    ]


def _graded(findings: list[_Finding]) -> tuple[Grade, list[Note]]:
    reservations = [finding.why for finding in findings if finding.holds]
    if any(finding.rules_out for finding in findings):
        return "too weak", reservations
    return "with care" if reservations else "good", reservations
