"""What one life adds to the record.

A life that was ended in time has no failure to score, and leaving it out would keep only the
early failures. Nor is it censored at random, since it was ended for being worn. So what the last
forecast knew stands in for the rest. For a right model that has no bias, whatever ended the life.
"""

from collections.abc import Iterator
from math import inf, log
from typing import NamedTuple

from monitor.work.record.basis import Basis
from monitor.work.record.forecasts import Published
from monitor.work.record.lives import LifeLog, Stretch
from monitor.work.record.sums import ANY_MODEL, Score

# The share of lives that should end between the 5 and the 95 % quantile.
NOMINAL = 0.9
_HALVINGS = 16
# So that a sudden failure of a new asset does not outweigh many other lives.
_MOST_FACTOR = 4.0


class FailureNotice(NamedTuple):
    """The warning of one failure.

    `advice` stood when it came, and had stood for `notice`, where that is known.
    """

    time: int
    advice: str | None
    notice: float | None


class FailureAge:
    """What is known of the age at which the asset would have failed, with no further work."""

    def __init__(self, life: LifeLog, stretch: Stretch) -> None:
        self._origin, end = life.origin, stretch.end
        # An event shows that the asset got so far. A reading past the threshold does not.
        seen = end.position if end and end.kind not in ("level", "retire") else stretch.sound
        self.low = seen - life.origin
        self.high = end.position - life.origin if end and end.is_failure else inf
        self.made = [f for f in map(life.placed, stretch.forecasts) if self._precedes(f, stretch)]
        self.forecasts = [f for f in self.made if f.life and self.age(f) <= self.low]
        # A revised forecast has hindsight on those before it, so it does not judge them.
        while self.forecasts and self.forecasts[-1].revised and self.high == inf:
            self.forecasts.pop()
        if self.forecasts:
            self._last = self.forecasts[-1]
            self._reached, self._beyond = self._lasts(self.low), self._lasts(self.high)

    def age(self, forecast: Published) -> float:
        """A replacement may still have the meter of the life before."""
        return 0.0 if forecast.trigger == "replacement" else forecast.position - self._origin

    def _precedes(self, forecast: Published, stretch: Stretch) -> bool:
        """What is said at the very time of a failure has not foreseen it."""
        age, end = self.age(forecast), stretch.end
        with_failure = end and age >= self.high and forecast.time >= end.time
        return not with_failure and (0 <= age <= self.low or end is None)

    def _lasts(self, age: float) -> float:
        return self._last.chance_after(age - self.age(self._last))

    def chance_before(self, age: float) -> float:
        """That it would have failed before this age."""
        if not self.low < age < self.high:
            return float(age >= self.high)
        if (mass := self._reached - self._beyond) < 1e-12:
            # The last forecast gave this no chance, so the end is at the bound nearer to it.
            return float(self._reached < 0.5)
        return (self._reached - self._lasts(age)) / mass

    def median(self) -> float:
        """The age by which it would as likely as not have failed."""
        assert self._last.life is not None
        low = self.low
        high = min(self.high, max(low, self.age(self._last)) + self._last.life[2])
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self.chance_before(middle) < 0.5 else (low, middle)
        return high

    def known(self, forecast: Published) -> float:
        """The share of its uncertainty that is gone. So no forecast is scored by itself."""
        assert forecast.life is not None and self._last.life is not None
        if self.high < inf:
            return 1.0
        then, now = forecast.life[2] - forecast.life[0], self._last.life[2] - self._last.life[0]
        return 1.0 - self._reached * (min(now / then, 1.0) ** 2 if then else 1.0)

    def held(self, forecast: Published) -> tuple[float, float]:
        """How far its interval is known to have held, and how far it is known at all."""
        assert forecast.life is not None
        age, known = self.age(forecast), self.known(forecast)
        inside = self.chance_before(age + forecast.life[2]) - self.chance_before(
            age + forecast.life[0]
        )
        return inside - NOMINAL * (1 - known), known


def score(life: LifeLog, by: Basis) -> tuple[list[Score], list[FailureNotice]]:
    """What a life adds to its type's sums, and its failures."""
    sums: dict[tuple[int, str], tuple[float, float]] = {}
    failures, first = [], True
    # Unlike a cost rate, the plant's total counts what a life has cost while it still runs.
    failed = sum(s.end is not None and s.end.is_failure for s in life.stretches)
    found = [*_bill(life, by), (ANY_MODEL, "spent", life.spent, failed)]
    for stretch in life.stretches:
        end = stretch.end
        if stretch.down or (end and not end.live):
            continue
        outcome = FailureAge(life, stretch)
        found += _advice(stretch, outcome)
        if end and end.is_failure:
            failures.append(_failure(end.time, outcome))
        found += _coverage(outcome, by.model)
        if own := next((f for f in outcome.forecasts if f.place >= by.model), None):
            found += _length(outcome, own, by.model)
            if first:
                found += _quantiles(outcome, own, by.model)
            first = False
    for failure in failures:
        found.append((ANY_MODEL, "warned", failure.advice is not None, 1))
        if failure.notice is not None:
            found.append((ANY_MODEL, "notice", failure.notice, 1))
    for model, name, x, y in found:
        before = sums.get((model, name), (0.0, 0.0))
        sums[model, name] = (before[0] + x, before[1] + y)
    return [(*key, x, y) for key, (x, y) in sums.items() if x or y], failures


def _bill(life: LifeLog, by: Basis) -> Iterator[Score]:
    """A whole life counts for the period in which it ended. One that goes on after a repaired
    failure counts as far as it has got, or the costs would lack a failure that is counted."""
    if (end := life.end) is None:
        if repaired := [s.end for s in life.stretches if s.end and s.end.is_failure]:
            period, ran = "since" if repaired[-1].live else "history", life.stretches[-1].sound
            yield ANY_MODEL, f"{period}/repaired", len(repaired), 1
            yield ANY_MODEL, f"{period}/cost so far", life.spent, (ran - life.origin) / by.scale
        return
    period = "since" if end.live else "history"
    failures = sum(s.end is not None and s.end.is_failure for s in life.stretches)
    yield ANY_MODEL, f"{period}/failures", failures, 1
    last = life.stretches[-1].end
    owed = 0.0 if last and last.kind == "replacement" else by.costs.renewal
    name = f"{period}/cost" if life.known_origin else f"{period}/cost, origin assumed"
    yield ANY_MODEL, name, life.spent + owed, (end.position - life.origin) / by.scale


def _failure(time: int, outcome: FailureAge) -> FailureNotice:
    if not outcome.made or not (last := outcome.made[-1]).advice:
        return FailureNotice(time, None, None)
    if last.since is None:
        return FailureNotice(time, last.advice, None)
    notice = outcome.high - outcome.age(last) + last.position - last.since
    return FailureNotice(
        time, last.advice, min(notice, outcome.high - outcome.age(outcome.made[0]))
    )


def _advice(stretch: Stretch, outcome: FailureAge) -> Iterator[Score]:
    yield ANY_MODEL, "advice/ignored", sum(f.ignored for f in stretch.forecasts), 0
    end, last = stretch.end, outcome.made[-1] if outcome.made else None
    if last is None or (end and end.kind == "retire"):
        return
    overdue = last.due is not None and (end.position if end else stretch.sound) > last.due
    if not last.advice:
        # A stop's list brings work forward on purpose.
        fate = "unadvised" if end and not (end.is_failure or end.in_stop) else None
    elif end is None:
        fate = "ignored" if overdue else None
    elif end.is_failure:
        was_due = last.replace_by is not None and end.position > last.replace_by
        fate = "ignored" if overdue or was_due else "overtaken"
    elif end.kind == "replacement" or last.advice == "maintain":
        fate = "late" if overdue else "followed"
    else:
        fate = "ignored"
    if fate:
        yield ANY_MODEL, f"advice/{fate}", 1, 0


def _coverage(outcome: FailureAge, model: int) -> Iterator[Score]:
    for forecast in outcome.forecasts:
        held, known = outcome.held(forecast)
        for of in (ANY_MODEL, model) if forecast.place >= model else (ANY_MODEL,):
            yield of, "cover", forecast.weight * held, forecast.weight * known


def _length(outcome: FailureAge, first: Published, model: int) -> Iterator[Score]:
    """Whether it lasted longer than its first median, and the log of the factor."""
    assert first.life is not None
    age, given = outcome.age(first), first.life[1]
    if (known := outcome.known(first)) > 0.01:
        yield model, "longer", 0.5 - outcome.chance_before(age + given), known
        factor = min(max((outcome.median() - age) / given, 1 / _MOST_FACTOR), _MOST_FACTOR)
        yield model, "length", log(factor), known


def _quantiles(outcome: FailureAge, first: Published, model: int) -> Iterator[Score]:
    """Only what was seen, so ending a life early can lower these counts and never raise them."""
    assert first.life is not None
    low, median, high = (outcome.age(first) + span for span in first.life)
    yield model, "failed before p05", outcome.high < low, 1
    yield model, "outlasted p50", outcome.low > median, 1
    yield model, "outlasted p95", outcome.low > high, 1
