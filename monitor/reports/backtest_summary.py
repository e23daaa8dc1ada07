"""The sentences that open a backtest. They claim no more than the history shows."""

from collections.abc import Iterator

import numpy as np

from monitor.evaluation.backtest import AGE, ALARM, HINDSIGHT, RECORDED, TO_FAILURE
from monitor.evaluation.findings import Findings, PlantFindings, PolicyTotal
from monitor.evaluation.outcome import Outcome
from monitor.fitting.keys import called
from monitor.fleet.signal import is_pattern
from monitor.reports.assumptions import costs_assumed, spending_line
from monitor.reports.figures import number, roughly, share
from monitor.text.figures import amount, money
from monitor.text.notes import Note, joined, note

_RIVALS = {
    TO_FAILURE: "failure",
    RECORDED: "plant",
    AGE: "age",
    ALARM: "alarm",
    HINDSIGHT: "hindsight",
}


def summary(found: Findings) -> list[str]:
    """A paragraph each for the verdict, its limits, the other rivals, and what it rests on."""
    parts = (_verdict, _unproven, _others, _alarm, _basis)
    said = [joined(*part(found)) for part in parts]
    said.insert(-1, spending_line(found.spending, found.currency))
    own = found.test.recorded.has_own_prices
    return [*filter(None, said), costs_assumed(found.test.asset_type, found.currency, own)]


def plant_summary(plant: PlantFindings, added: list[PolicyTotal]) -> list[str]:
    """The verdict on all the types together, against what the plant really did."""
    ours, theirs = added[0], next(row for row in added if row.policy == RECORDED)
    assert theirs.saving is not None
    currency, (_, low, high) = plant.types[0].currency, theirs.saving
    sums = {"ours": ours.cost, "theirs": theirs.cost, "low": low, "high": high}
    sums = {key: roughly(value, 2 if key in ("low", "high") else 3) for key, value in sums.items()}
    spelt = {key: amount(abs(value), currency) for key, value in sums.items()}
    code = "saved" if low > 0 else "lost" if high < 0 else "unclear"
    said = [
        note("backtest.plant", types=len(plant.types), **spelt),
        note(f"backtest.plant_{code}", **spelt),
        note("backtest.failures", ours=ours.failures, theirs=theirs.failures),
    ]
    return [*filter(None, (joined(*said), spending_line(plant.spending, currency)))]


def _verdict(found: Findings) -> Iterator[Note]:
    test, recorded, ours, rival = found.test, found.test.recorded, found.outcomes[0], found.rival
    if not recorded.ended.any():
        replaced = int((test.stops <= recorded.end).sum())
        yield note("backtest.none_ended", replaced=replaced, lives=ours.lives)
        return
    code = "backtest.on_one_life" if ours.lives == 1 else "backtest.on_lives"
    yield note(code, lives=ours.lives, did=_against(found, rival))
    code = "backtest.failures" if ours.failures or rival.failures else "backtest.neither_fails"
    yield note(code, ours=ours.failures, theirs=rival.failures)
    saved = (rival.cost_rate - ours.cost_rate) * np.minimum(test.stops, recorded.end).sum()
    if _is_clear(rival) and 0 < saved < np.mean(recorded.prices.breakdown):
        yield note("backtest.one_more_failure")


def _is_clear(other: Outcome) -> bool:
    """One life has no scatter to give an interval."""
    return other.saving is not None and other.saving[1] * other.saving[2] > 0 and other.lives > 1


def _against(found: Findings, other: Outcome) -> Note:
    setting, sums = number(other.setting, 3), found.saving_sum(other)
    rival = note(f"backtest.rival_{_RIVALS[other.policy]}", setting=setting, unit=found.unit)
    if other.saving is None or sums is None:
        return note("backtest.rival_is_free", rival=rival)
    if not any(other.saving):
        return note("backtest.same", rival=rival)
    if _is_clear(other):
        saving, *ends = map(abs, other.saving)
        size = with_interval((saving, min(ends), max(ends)))
        total = f"{money(roughly(abs(sums[0])), found.currency)} {per_period(found)}"
        code = "backtest.saved" if sums[1] > 0 else "backtest.lost"
        return note(code, size=size, amount=total, rival=rival)
    if other.saving[0] >= 0:
        return note("backtest.unclear", rival=rival, size=with_interval(other.saving))
    loss, worst, best = (-part for part in other.saving)
    least = f"{_percent(-best)} less" if best < 0 else "the same"
    code = "backtest.lost_on_one" if other.lives == 1 else "backtest.maybe_lost"
    return note(code, size=_percent(loss), rival=rival, least=least, most=_percent(worst))


def _unproven(found: Findings) -> Iterator[Note]:
    """On a careful plant's history, the gain lies in what a replay cannot show."""
    test = found.test
    if (ages := test.recorded.end[test.recorded.cut_short(test.stops)]).size:
        yield note("backtest.cut_short", lives=ages.size)
    if left := test.life_left():
        more = share(left / float(np.median(ages)))
        yield note("backtest.life_left", left=number(left, 3), unit=found.unit, more=more)


def _others(found: Findings) -> Iterator[Note]:
    recorded = found.test.recorded
    telling = {HINDSIGHT: recorded.failed.any(), RECORDED: recorded.ended.any()}
    for outcome in found.outcomes:
        if telling.get(outcome.policy) and outcome is not found.rival:
            yield note("backtest.also", did=_against(found, outcome))


def _alarm(found: Findings) -> Iterator[Note]:
    """Which signals the alarm watches, where they have names, and for which limit it is set."""
    recorded, modes = found.test.recorded, found.test.asset_type.wear.modes

    def watched(name: str) -> str:
        if is_pattern(name):
            return f"one of {called(name)}"
        return (
            name
            if name in modes or name in recorded.scales
            else f"{name}, the most telling signal,"
        )

    if levels := next(o.levels for o in found.outcomes if o.policy == ALARM):
        each = (f"{watched(name)} reaches {number(level, 3)}" for name, level in levels.items())
        yield note("backtest.alarm", when=" or ".join(each))
    if limits := [f"{scale.limit:g}" for scale in recorded.scales.values() if scale.varies]:
        yield note("backtest.own_alarms", limits=limits)


def _basis(found: Findings) -> Iterator[Note]:
    code = "backtest.in_folds" if found.folds else "backtest.no_folds"
    yield note(code, file=found.file, date=str(found.date), folds=found.folds)
    if dates := found.period.dates:
        running, (first, last) = roughly(found.period.running, 3), map(str, dates)
        yield note("backtest.year", running=running, unit=found.unit, first=first, last=last)
    else:
        yield note("backtest.no_year", period=per_period(found))


def per_period(found: Findings) -> str:
    """What follows a sum of money."""
    return "a year" if found.period.dates else f"per {found.period.running:,.12g} {found.unit}"


def with_interval(saving: tuple[float, float, float]) -> str:
    """A share and its interval, in per cent."""
    return "{} ({} to {})".format(*map(_percent, saving))


def _percent(part: float) -> str:
    """What is clear of zero is not rounded to it."""
    return f"{100 * part:.1g} %" if 1e-6 < abs(part) < 0.01 else share(part)
