"""The sentences that open a backtest. They claim no more than the history shows."""

import numpy as np

from monitor.evaluation.backtest import AGE, ALARM, HINDSIGHT, RECORDED, TO_FAILURE
from monitor.evaluation.findings import Findings
from monitor.evaluation.outcome import Outcome
from monitor.reports.assumptions import costs_assumed
from monitor.reports.figures import number, share


def summary(found: Findings) -> list[str]:
    lines = [_verdict(found), _unproven(found), _others(found), _basis(found)]
    return [*filter(None, lines), costs_assumed(found.test.asset_type, found.currency)]


def _verdict(found: Findings) -> str:
    test, recorded, ours, rival = found.test, found.test.recorded, found.outcomes[0], found.rival
    if not (recorded.failed | recorded.replaced).any():
        return (
            "No life in this history has ended yet, so it shows no clear saving. By now monitor "
            f"would have replaced {(test.stops <= recorded.end).sum()} of the {ours.lives}."
        )
    lives = "this one life" if ours.lives == 1 else f"these {ours.lives} lives"
    verdict = f"On {lives}, monitor {_against(found, rival)}."
    if ours.failures == rival.failures == 0:
        verdict += " Neither has a failure."
    else:
        verdict += f" Failures: {ours.failures} with monitor, {rival.failures} without."
    saved = (rival.cost_rate - ours.cost_rate) * np.minimum(test.stops, recorded.end).sum()
    if _is_clear(rival) and 0 < saved < test.asset_type.costs.breakdown:
        verdict += " One more failure would have cost more than that whole saving."
    return verdict


def _is_clear(other: Outcome) -> bool:
    """One life has no scatter to give an interval."""
    return other.saving is not None and other.saving[1] * other.saving[2] > 0 and other.lives > 1


def _against(found: Findings, other: Outcome) -> str:
    setting, sums = number(other.setting, 3), found.saving_sum(other)
    what = {
        TO_FAILURE: "running to failure",
        RECORDED: "what the plant really did",
        AGE: f"replacement at a carefully set age of {setting} {found.unit}",
        ALARM: f"a carefully set alarm level of {setting}",
        HINDSIGHT: f"the best alarm level in hindsight, {setting}",
    }[other.policy]
    if other.saving is None or sums is None:
        return f"cannot be compared with {what}, which cost nothing"
    if not any(other.saving):
        return f"shows no clear saving against {what}: the two cost the same"
    if not _is_clear(other) and other.saving[0] < 0:
        loss, worst, best = (-part for part in other.saving)
        said = f"would have cost about {_percent(loss)} more than {what}"
        if other.lives == 1:
            return f"{said}, although one life proves little"
        least = f"{_percent(-best)} less" if best < 0 else "the same"
        return f"{said}, although that may be chance: it lies between {least} and {_percent(worst)} more"
    if not _is_clear(other):
        return f"shows no clear saving against {what}: {with_interval(other.saving)}"
    saving, *ends = map(abs, other.saving)
    size = f"about {with_interval((saving, min(ends), max(ends)))}"
    amount = f"or {money(abs(sums[0]))} {found.currency}".rstrip() + f" {per_period(found)}"
    if sums[1] > 0:
        return f"would have saved {size}, {amount}, against {what}"
    return f"would have cost {size}, {amount}, more than {what}"


def _unproven(found: Findings) -> str:
    """On a careful plant's history, the gain lies in what a replay cannot show."""
    test, left = found.test, found.test.life_left()
    ages = test.recorded.end[test.recorded.cut_short(test.stops)]
    if not ages.size:
        return ""
    said = (
        f"The plant ended {ages.size} of the lives sooner than monitor would have. A replay "
        "shows neither the gain nor the risk of running them longer."
    )
    if not left:
        return said
    return (
        f"{said} By the forecast, the typical one had a 95 % chance of lasting another "
        f"{number(left, 3)} {found.unit}, which is {share(left / float(np.median(ages)))} more life. "
        "Only letting some run longer can confirm that."
    )


def _others(found: Findings) -> str:
    recorded = found.test.recorded
    telling = {
        HINDSIGHT: recorded.failed.any(),
        RECORDED: (recorded.failed | recorded.replaced).any(),
    }
    others = [o for o in found.outcomes if telling.get(o.policy) and o is not found.rival]
    return " ".join(f"It {_against(found, outcome)}." for outcome in others)


def _basis(found: Findings) -> str:
    folds = "with the configured model and no folds"
    if found.folds:
        folds = f"in {found.folds} folds, each judged by a model that was fitted to the others"
    sums = (
        f"The file has no dates to give a year's use, so sums are {per_period(found)} of running."
    )
    if found.period.dates:
        first, last = found.period.dates
        sums = (
            f"A year is {money(found.period.running, 3)} {found.unit} of running for the whole "
            f"fleet, as it averaged from {first} to {last}."
        )
    return f"The file {found.file} was replayed on {found.date}, {folds}. {sums}"


def per_period(found: Findings) -> str:
    return "a year" if found.period.dates else f"per {money(found.period.running)} {found.unit}"


def with_interval(saving: tuple[float, float, float]) -> str:
    return "{} ({} to {})".format(*map(_percent, saving))


def _percent(part: float) -> str:
    """What is clear of zero is not rounded to it."""
    return f"{100 * part:.1g} %" if 1e-6 < abs(part) < 0.01 else share(part)


def money(amount: float, digits: int = 2) -> str:
    """Rounded, as a sum to the last digit would claim too much."""
    return f"{float(f'{amount:.{digits}g}'):,.12g}"
