"""What was published, in the few numbers that are scored."""

from math import erfc, frexp, inf, ldexp, log

from msgspec import Struct
from msgspec.structs import replace

from monitor.fleet.decision import Decision
from monitor.fleet.messages import micros
from monitor.work.record.basis import Basis

# The normal score of the 95 % quantile.
_SCORE = 1.6449
# A quantile that was published as infinite stands this far beyond the one before it.
_FAR = 1000.0
_MOST_KEPT, _LATEST_KEPT = 32, 6
# Work is on time up to the second inspection after it was first advised, and the lead time.
_INSPECTIONS_OF_GRACE = 2


class Published(Struct, array_like=True, gc=False):
    """A forecast, from the decision at `place` in the store. Positions are as in `Basis`."""

    place: int
    time: int
    position: float
    trigger: str
    # The 5, 50 and 95 % quantiles of the remaining life. None while the model is learning.
    life: tuple[float, float, float] | None
    # The work that it advises, where that advice began, and by when the work is on time.
    # A revised decision was made at no known position, so advice that it begins has no `since`.
    advice: str = ""
    since: float | None = None
    due: float | None = None
    # How many forecasts it stands for, and how often advice went overdue and away among them.
    weight: int = 1
    ignored: int = 0
    revised: bool = False
    # The position by which it advises a replacement.
    replace_by: float | None = None

    def moved(self, by: float) -> "Published":
        """The same on a meter that reads so much more. Advice that began on that meter stays."""
        carried = by if self.since is None or self.since <= self.position else 0.0
        return replace(
            self,
            position=self.position + by,
            replace_by=None if self.replace_by is None else self.replace_by + by,
            since=None if self.since is None else self.since + carried,
            due=None if self.due is None else self.due + carried,
        )

    def chance_after(self, span: float) -> float:
        """Of lasting that long. Each side of the median is taken as lognormal."""
        assert self.life is not None
        low, median, high = self.life
        if not 0 < span < inf:
            return float(span <= 0)
        spread = abs(log((low if span < median else high) / median)) + 1e-9
        return 0.5 * erfc(_SCORE * log(span / median) / spread * 0.5**0.5)


def forecast_of(place: int, decision: Decision, before: Published | None, by: Basis) -> Published:
    """What is scored of a decision. `before` is the asset's last one."""
    assert decision.time is not None
    position, scale = by.position_of(decision), by.scale_of(decision)
    new = Published(place, micros(decision.time), position, decision.trigger, None)
    if low := decision.rul.p05:
        median = decision.rul.p50 or _FAR * low
        high = decision.rul.p95 or _FAR * median
        new.life = (_short(low * scale), _short(median * scale), _short(high * scale))
    if decision.action in ("maintain", "replace"):
        new.advice = decision.action
    if decision.action == "replace":
        new.replace_by = position + (decision.replace_in or 0.0) * scale
    revised, goes_on = "revised" in decision.flags, decision.trigger == "reading"
    new.revised = revised
    if before and goes_on and before.advice == new.advice:
        new.since, new.due = before.since, before.due
    elif before and goes_on and not revised and decision.action != "failed":
        new.ignored = int(before.due is not None and position > before.due)
    if new.advice and new.since is None and not revised:
        new.since = position
        if interval := decision.next_inspection_in:
            grace = _INSPECTIONS_OF_GRACE * interval + by.costs.lead_time
            new.due = position + grace * scale
    return new


def _short(number: float) -> float:
    """To about six digits, so that it takes less room."""
    digits, power = frexp(number)
    return ldexp(round(digits * 2**21), power - 21)


def thinned(forecasts: list[Published]) -> list[Published]:
    """An even sample of bounded size, with the first and the latest. The weights keep their sum."""
    if len(forecasts) <= _MOST_KEPT:
        return forecasts
    older, latest = forecasts[:-_LATEST_KEPT], forecasts[-_LATEST_KEPT:]
    stride = 2 * sum(forecast.weight for forecast in older) / (_MOST_KEPT - _LATEST_KEPT)
    kept = older[:1]
    for forecast in older[1:]:
        if kept[-1].weight + forecast.weight > stride + 1:
            kept.append(forecast)
        else:
            kept[-1].weight += forecast.weight
            kept[-1].ignored += forecast.ignored
    return kept + latest
