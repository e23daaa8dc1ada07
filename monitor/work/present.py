"""An asset as it stands now, which every page, list, export, case and notice shows.

A decision speaks of the moment of its reading. Once the next inspection is overdue, the risk
grows and a replacement may fall due. That is worked out here, from the decision's own figures.
"""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from math import log
from statistics import NormalDist

from msgspec.structs import replace

from monitor.fleet.decision import Decision
from monitor.fleet.register import Assets
from monitor.text.reasons import Wording
from monitor.text.today import is_metered, replacement_date

# The figures move on in steps, so that what is stored agrees with what is worked out on request.
_STEPS_AN_INTERVAL, _SHORTEST_STEP, _BITS = 20, 60.0, 5
_SURE, _NORMAL = 1e-9, NormalDist()


def present(decision: Decision, assets: Assets, now: datetime) -> Decision:
    """Its `risk` is the chance of failure until the next inspection, or until now if that is
    overdue. It takes a doubted reading for true, and is None where that leaves it unknown."""
    if decision.action == "failed":
        return decision
    look = decision.next_inspection_at
    step, steps = _lateness(decision, now.timestamp()) if look and now > look else (0.0, 0)
    if steps:
        decision = replace(decision, risk=_risk_after(decision, step * steps))
        due = falls_due(decision, assets)
        if due is not None and due <= now.timestamp():
            decision.action, decision.replace_due, decision.saving = "replace", True, None
            decision.reason_code = "fallen_due"
            decision.reason = Wording("", is_metered(decision)).reason(decision)
    if trial := decision.if_true:
        return replace(decision, risk=trial.risk and max(trial.risk, decision.risk or 0.0))
    return replace(decision, risk=None) if "over_threshold" in decision.flags else decision


def falls_due(decision: Decision, assets: Assets) -> float | None:
    """The Unix time at which a replacement that is not due yet becomes so, with no new reading.

    The later an inspection is, the longer it is expected to stay away, up to a whole interval.
    """
    renewal, look, gap = replacement_date(decision), decision.next_inspection_at, _gap(decision)
    if decision.action != "none" or not (renewal and look and gap and decision.next_inspection_in):
        return None
    lead = assets.costs_of(decision.asset).lead_time
    ordered = renewal.timestamp() - lead * gap / decision.next_inspection_in
    return max((ordered + look.timestamp()) / 2, ordered - gap)


def next_change(decision: Decision, assets: Assets, now: datetime) -> float | None:
    """The Unix time at which `present` next differs. None if it never does."""
    look, moment = decision.next_inspection_at, now.timestamp()
    if look is None or not _gap(decision) or not decision.rul.p50:
        return None
    step, steps = _lateness(decision, moment)
    times = [falls_due(decision, assets) or 0.0] if steps else []
    if (_risk_after(decision, step * steps) or 0.0) < 1 - 1e-4 or not steps:
        times.append(look.timestamp() + step * (steps + _stride(steps)))
    return min((time for time in times if time > moment), default=None)


def chance_within(length: float, known: Sequence[tuple[float, float]]) -> float:
    """From some lengths and their chances, by a lognormal law between each two."""
    points: list[tuple[float, float]] = []
    for at, chance in known:
        score = _NORMAL.inv_cdf(min(max(chance, _SURE), 1 - _SURE))
        if at > 0 and not (points and (log(at) <= points[-1][0] or score <= points[-1][1])):
            points.append((log(at), score))
    if length <= 0 or len(points) < 2:
        return known[0][1] * (length > 0)
    pairs = list(pairwise(points))
    (x0, y0), (x1, y1) = next((pair for pair in pairs if log(length) <= pair[1][0]), pairs[-1])
    return _NORMAL.cdf(y0 + (y1 - y0) * (log(length) - x0) / (x1 - x0))


def _risk_after(decision: Decision, late: float) -> float | None:
    """`late` is in seconds."""
    rul, interval, risk = decision.rul, decision.next_inspection_in, decision.risk
    if risk is None or not interval:
        return risk
    known = [(interval, risk), (rul.p05 or 0, 0.05), (rul.p50 or 0, 0.5), (rul.p95 or 0, 0.95)]
    return max(chance_within(interval * (1 + late / _gap(decision)), known), risk)


def _gap(decision: Decision) -> float:
    made, look = decision.time, decision.next_inspection_at
    return (look - made).total_seconds() if made and look else 0.0


def _lateness(decision: Decision, now: float) -> tuple[float, int]:
    """The seconds of a step, and by how many the next inspection is overdue."""
    gap, look = _gap(decision), decision.next_inspection_at
    step = max(gap / _STEPS_AN_INTERVAL, _SHORTEST_STEP)
    steps = max(int((now - look.timestamp()) / step + 1e-6), 0) if look and gap > 0 else 0
    return step, steps - steps % _stride(steps)


def _stride(steps: int) -> int:
    """The steps grow for an asset that has been silent for long."""
    return 1 << max(steps.bit_length() - _BITS, 0)
