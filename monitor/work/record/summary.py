"""A type's record, from its sums. The attributes are the JSON keys."""

from collections.abc import Mapping
from datetime import datetime
from math import exp, hypot, log
from typing import Literal

from msgspec import Struct
from msgspec.structs import astuple
from scipy.special import bdtrc, stdtrit

from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import from_micros
from monitor.work.alert_record import AlertRecord
from monitor.work.record.basis import scale_of
from monitor.work.record.scores import NOMINAL, FailureNotice
from monitor.work.record.sums import Sums

ENOUGH_LIVES = 10
_FEWEST_TO_ACCUSE = 5
# The record is read again and again, and has several checks, so each must be very sure.
_SURE = 0.999
# No model is exact. One is accused only if it is off by more than this factor, or this much coverage.
_TOLERATED, _TOLERATED_COVERAGE = 1.2, 0.15
Interval = tuple[float, float]
ModelFit = Literal["too_early", "holds", "too_hopeful", "too_cautious", "too_narrow"]


class Ratio(Struct):
    """Of what happened to what was forecast, with its 95 % interval."""

    ratio: float | None
    interval: Interval | None


class Checks(Struct):
    """Of the model in use, on the `lives` that it has forecast, ended or not."""

    verdict: ModelFit
    lives: int
    readings: int
    readings_worse: int
    wear: Ratio
    life: Ratio
    failed_before_p05: int
    outlasted_p50: int
    outlasted_p95: int


class AdviceCounts(Struct):
    """What became of the advice.

    `overtaken` by a failure before it was due. `unadvised` is work that nobody was told to do.
    """

    followed: int
    late: int
    ignored: int
    overtaken: int
    unadvised: int


class PeriodCost(Struct):
    """Over the lives that ended in a period, and those that go on after a repaired failure.

    Those `left_out` have no known beginning.
    """

    lives: int
    failures: int
    left_out: int
    running: float
    cost: float | None
    rate: float | None
    interval: Interval | None


class CostChange(Struct):
    """The cost with monitor against that before. `saving` is a share of the history's rate."""

    since: PeriodCost
    history: PeriodCost
    saving: float | None
    saving_interval: Interval | None


class FailureSeen(Struct):
    """A failure, and whether it was warned of."""

    asset: str
    time: datetime
    warned: bool
    advice: str | None
    notice: float | None


class TrackRecord(Struct):
    """How one type's published forecasts came out."""

    type: str
    unit: str
    lives: int
    failures: int
    warned: int
    cover: float | None
    cover_interval: Interval | None
    too_early: bool
    unannounced: int
    mean_notice: float | None
    advice: AdviceCounts
    model: Checks
    costs: CostChange
    latest_failures: list[FailureSeen]
    # False while some messages have yet to be scored.
    complete: bool = True
    # Of all its lives, ended or not, and with the imported history.
    spent: float = 0.0
    all_failures: int = 0
    alerts: AlertRecord = AlertRecord()


class PlantRecord(Struct):
    """All the types together. Only `spent` and `all_failures` include the imported history."""

    spent: float
    all_failures: int
    lives: int
    failures: int
    warned: int
    unannounced: int
    advice: AdviceCounts
    complete: bool


def plant_record(records: list[TrackRecord]) -> PlantRecord:
    """The sum of these."""
    counts = ("spent", "all_failures", "lives", "failures", "warned", "unannounced")
    return PlantRecord(
        **{key: sum(getattr(record, key) for record in records) for key in counts},
        advice=AdviceCounts(*map(sum, zip(*(astuple(x.advice) for x in records), strict=True))),
        complete=all(record.complete for record in records),
    )


class Figures(dict[str, Sums]):
    """Sums by name, which are empty where no life has added to them."""

    def __missing__(self, name: str) -> Sums:
        return Sums()


def summarise(
    name: str,
    asset_type: AssetType,
    overall: Mapping[str, Sums],
    of_model: Mapping[str, Sums],
    latest: list[tuple[str, FailureNotice]],
) -> TrackRecord:
    """From the sums over all models, those of the model in use, and the latest failures.

    The type's costs are the usual ones of its assets.
    """
    sums, scale = Figures(overall), scale_of(asset_type)
    lives, warned, notice = sums["since/failures"].lives, sums["warned"], sums["notice"].ratio
    cover = sums["cover"] if lives else Sums()
    return TrackRecord(
        type=name,
        unit=asset_type.unit,
        lives=lives,
        failures=round(warned.y),
        warned=warned.total,
        cover=None if cover.ratio is None else _share(cover.ratio),
        cover_interval=_coverage_interval(cover, 0.95),
        too_early=lives < ENOUGH_LIVES,
        unannounced=round(warned.y) - warned.total,
        mean_notice=None if notice is None else notice / scale,
        advice=AdviceCounts(
            *(sums[f"advice/{fate}"].total for fate in AdviceCounts.__struct_fields__)
        ),
        model=_checks(Figures(of_model)),
        costs=_costs(sums, asset_type),
        latest_failures=[
            FailureSeen(
                asset, from_micros(f.time), bool(f.advice), f.advice, f.notice and f.notice / scale
            )
            for asset, f in latest
        ],
        spent=round(sums["spent"].x, 6) + 0.0,
        all_failures=round(sums["spent"].y),
    )


def _share(value: float) -> float:
    return min(max(round(value, 9), 0.0), 1.0)


def _coverage_interval(cover: Sums, level: float) -> Interval | None:
    """A few lives that all held show no scatter, although the next one may miss."""
    ends = cover.interval(level, unseen=cover.y / max(cover.lives, 1))
    return ends and (_share(ends[0]), _share(ends[1]))


def _checks(sums: Figures) -> Checks:
    wear, length = sums["wear"], sums["length"]
    ends = length.interval()
    return Checks(
        verdict=_verdict(sums),
        lives=sums["outlasted p50"].lives,
        readings=round(sums["worse"].y),
        readings_worse=sums["worse"].total,
        wear=Ratio(wear.ratio, wear.interval()),
        life=Ratio(
            None if length.ratio is None else _factor(length.ratio),
            ends and (_factor(ends[0]), _factor(ends[1])),
        ),
        failed_before_p05=sums["failed before p05"].total,
        outlasted_p50=sums["outlasted p50"].total,
        outlasted_p95=sums["outlasted p95"].total,
    )


def _factor(logarithm: float) -> float:
    return exp(min(logarithm, 20.0))


def _verdict(sums: Figures) -> ModelFit:
    """A model that puts lives too long is named first, since that is the dangerous way."""
    wear = _side(sums["wear"], 1 / _TOLERATED, 1.0, _TOLERATED)
    # The sign test holds for any shape of the forecast, and the factor says whether it matters.
    longer = _side(sums["longer"], 0.0, 0.0, 0.0)
    early, late = _too_many(sums["failed before p05"]), _too_many(sums["outlasted p95"])
    shift = (sums["length"].ratio or 0.0) / log(_TOLERATED)
    if wear > 0 or (shift < -1 and (longer < 0 or early)):
        return "too_hopeful"
    if wear < 0 or (shift > 1 and (longer > 0 or late)):
        return "too_cautious"
    if early or late or _side(sums["cover"], NOMINAL - _TOLERATED_COVERAGE, NOMINAL, 2.0) < 0:
        return "too_narrow"
    return "holds" if sums["length"].y >= ENOUGH_LIVES else "too_early"


def _side(sums: Sums, least: float, right: float, most: float) -> int:
    """1 or -1 for a ratio that is surely not right, and also beyond what is tolerated."""
    ratio, ends = sums.ratio, sums.interval(_SURE)
    if ratio is None or ends is None or sums.lives < _FEWEST_TO_ACCUSE:
        return 0
    return (ratio > most and ends[0] > right) - (ratio < least and ends[1] < right)


def _too_many(beyond: Sums) -> bool:
    """Whether surely more lives lay beyond a quantile than its 5 %, and by more than is tolerated."""
    tail = (1 - NOMINAL) / 2
    if (
        beyond.lives < _FEWEST_TO_ACCUSE
        or beyond.total <= (tail + _TOLERATED_COVERAGE) * beyond.lives
    ):
        return False
    return bool(bdtrc(beyond.total - 1, beyond.lives, tail) < 1 - _SURE)


def _costs(sums: Figures, asset_type: AssetType) -> CostChange:
    (since, ours), (history, theirs) = (_period(sums, p, asset_type) for p in ("since", "history"))
    if since.rate is None or not history.rate:
        return CostChange(since, history, None, None)
    share, unseen = since.rate / history.rate, asset_type.costs.breakdown
    errors, ends = (ours.error(unseen), theirs.error(unseen)), None
    if errors[0] is not None and errors[1] is not None:
        reach = float(stdtrit(min(ours.lives, theirs.lives) - 1, 0.975))
        reach *= hypot(errors[0], share * errors[1]) / history.rate
        ends = (1 - share - reach, min(1 - share + reach, 1.0))
    return CostChange(since, history, 1 - share, ends)


def _period(sums: Figures, period: str, asset_type: AssetType) -> tuple[PeriodCost, Sums]:
    """A life that was met halfway has all its replacement's cost and half its length."""
    bill, ended = sums[f"{period}/cost"], sums[f"{period}/failures"]
    if bill.lives < ENOUGH_LIVES:
        bill = bill.plus(sums[f"{period}/cost, origin assumed"])
    priced, lives = asset_type.costs.known, bill.lives
    bill = bill.plus(sums[f"{period}/cost so far"])
    # Failures are dear and rare, so the interval allows for one that these lives did not have.
    ends = bill.interval(unseen=asset_type.costs.breakdown) if priced else None
    return PeriodCost(
        lives=lives,
        failures=ended.total + sums[f"{period}/repaired"].total,
        left_out=ended.lives - lives,
        running=bill.y if bill.lives else 0.0,
        cost=(bill.x if bill.lives else 0.0) if priced else None,
        rate=bill.ratio if priced else None,
        interval=ends and (max(ends[0], 0.0), ends[1]),
    ), bill
