"""Each asset as a budget takes it: its law, its prices, and where its present life stands."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time
from math import inf, log
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.asset import AssetState
from monitor.fleet.decision import Decision
from monitor.fleet.equipment import Asset
from monitor.policy.costs import Costs
from monitor.units import DAY, SECONDS
from monitor.work.budget.bad_actors import costly_machines
from monitor.work.budget.laws import Law, law_of_history, law_of_model
from monitor.work.budget.lives import lives_of
from monitor.work.budget.past import Past
from monitor.work.budget.result import Costly, Kept, Saving
from monitor.work.budget.stock import Stock
from monitor.work.cases.case import Case
from monitor.work.cost_forecast import Latest
from monitor.work.jobs import shows_wear
from monitor.work.present import present
from monitor.work.stops.successors import shares_of_the_way

# Assets share a library while what a failure costs them, in jobs, lies within this factor.
_ALIKE_STAKES = 4.0
_SCORE_OF_95 = 1.645


@dataclass
class Plant:
    """All that a budget is made from."""

    config: Config
    now: datetime
    latest: Sequence[Latest]
    past: Past
    stocks: dict[str, Stock]
    cases: Sequence[Case] = ()
    kept: Sequence[Kept] = ()
    savings: Sequence[Saving] = ()

    @property
    def today(self) -> date:
        """At the site."""
        return self.now.astimezone(self.config.site.zone).date()

    def day_of(self, moment: datetime) -> float:
        """Counted from the start of today, so that a budget stands for the whole of it."""
        start = datetime.combine(self.today, time(), self.config.site.zone)
        return (moment.timestamp() - start.timestamp()) / DAY


class Left(NamedTuple):
    """The days that are left from the day `made`: the median, and the spread of its log on each side."""

    made: float
    median: float
    early: float
    late: float


class Known(NamedTuple):
    """A job that is advised or planned."""

    day: float
    cost: float


@dataclass(eq=False)
class Machine:
    """Its spans are in days. A span of its law's lives lasts for `unit` of those."""

    asset: str
    type: str
    part: str | None
    costs: Costs
    law: Law
    unit: float = 1.0
    # Its clock's advance in a day, where that is known.
    pace: float | None = None
    interval: float = inf
    pms: int = 0
    left: Left | None = None
    # Whether the forecast's end is a failure. Passing a danger level is none.
    fails: bool = True
    risk: float = 0.0
    # Whether it has failed, and waits for its replacement.
    down: bool = False
    replacement: Known | None = None
    pm: Known | None = None
    advised_pm: bool = False
    # For how long its health has shown a change.
    shown: float | None = None
    # Whether it is marked for its jobs, failures or lives, and so goes by its own past.
    apart: bool = False
    equipment: Asset | None = field(default=None, repr=False)


def machines_of(plant: Plant) -> tuple[list[Machine], list[Costly]]:
    """Those in the fleet and those that are only in the register, and what they have cost."""
    assets, past = plant.config.assets, plant.past
    laws = {n: law_of_history(n, [own for own in past.values() if own.type == n]) for n in assets}
    cases = defaultdict[str, list[Case]](list)
    for case in plant.cases:
        cases[case.asset].append(case)
    latest = {each.decision.asset: each for each in plant.latest}
    found, alike = [], defaultdict[object, list[Machine]](list)
    for asset in sorted(latest.keys() | assets.rows.keys() - set(past.retired)):
        with suppress(InputError):
            name, known = assets.type_of(asset), latest.get(asset)
            known = known if known and known.state.type == name else None
            costs = _with_usual_costs(assets.costs_of(asset), name, past)
            machine = Machine(asset, name, assets.part_of(asset), costs, laws[name])
            state = known.state if known else AssetState(name)
            own = machine.equipment = assets.equipment(asset, state)
            _set_routine(machine, state, plant)
            if known:
                _set_standing(machine, known.decision, cases[asset], plant)
            found.append(machine)
            if machine.pace:
                alike[own.shape, round(log(1 + _stakes(machine), _ALIKE_STAKES))].append(machine)
    costly = costly_machines(past, assets, {m.asset: m.pace / DAY for m in found if m.pace})
    apart = {one.asset for one in costly if set(one.worse_in) - {"cost"}}
    for name in {past[asset].type for asset in apart}:
        peers = [own for asset, own in past.items() if own.type == name and asset not in apart]
        laws[name] = law_of_history(name, peers)
    for machine in found:
        name, machine.apart = machine.asset, machine.asset in apart
        machine.law = law_of_history(name, [past[name]]) if machine.apart else laws[machine.type]
    for group in alike.values():
        if usual := [machine for machine in group if not machine.apart]:
            _give_model(usual, plant)
    by_law = defaultdict[Law, list[Machine]](list)
    for machine in found:
        known = latest.get(machine.asset)
        if known and machine.law.lives.moments is None and not shows_wear(known.decision, assets):
            machine.left = None
        by_law[machine.law].append(machine)
    for law, under_it in by_law.items():
        if law.lives.moments is None:
            law.warning = _warning(law, under_it)
    return found, costly


def _with_usual_costs(costs: Costs, name: str, past: Past) -> Costs:
    """Where it has no price, its type's work has cost this on average."""
    keys = {"replacement": "replacement", "pm": "pm"}
    keys |= {} if costs.known else {"failure_extra": "failure"}
    usual = {
        key: (cost,) if key == "pm" else cost
        for key, event in keys.items()
        if getattr(costs, key) is None and (cost := past.usual_costs.get((name, event)))
    }
    return costs.model_copy(update=usual) if usual else costs


def _stakes(machine: Machine) -> float:
    assert machine.equipment is not None
    costs = machine.equipment.costs
    return costs.breakdown / (costs.renewal or inf)


def _set_routine(machine: Machine, state: AssetState, plant: Plant) -> None:
    """A meter of time whose use is not known is taken to run day and night."""
    kind = plant.config.assets[machine.type]
    pace = kind.pace(state) or 1 / SECONDS.get(kind.unit, inf)
    machine.pace, machine.pms = pace * DAY or None, state.pms
    every = (machine.equipment and machine.equipment.inspect_every) or state.usual_gap()
    if every and machine.pace:
        machine.interval = every / machine.pace


def _set_standing(machine: Machine, made: Decision, cases: list[Case], plant: Plant) -> None:
    decision, costs = present(made, plant.config.assets, plant.now), machine.costs
    day, rul = plant.day_of(made.time) if made.time else 0.0, decision.rul
    days = 1 / machine.pace if machine.pace else 0.0
    if rul.p50 and days and "no_wear" not in decision.flags:
        early = log(rul.p50 / (rul.p05 or rul.p50)) / _SCORE_OF_95
        late = log(rul.p95 / rul.p50) / _SCORE_OF_95 if rul.p95 else 2 * early
        machine.left = Left(day, rul.p50 * days, max(early, 1e-3), max(late, 1e-3))
    machine.fails = "limit_is" not in (decision.reason_figures or {})
    machine.risk, machine.down = made.risk or 0.0, decision.action == "failed"
    machine.advised_pm = decision.action == "maintain"
    if decision.change and decision.change.since:
        machine.shown = max(-plant.day_of(decision.change.since), 0.0)

    def known(works: Iterable[str], after: float, price: float) -> Known | None:
        own = [case for case in cases if case.work in works]
        for case in own:
            if case.state == "planned" and case.planned_for:
                cost = case.cost if case.in_stop and case.cost is not None else price
                return Known(max((case.planned_for - plant.today).days, 0), cost)
        if decision.action not in works or (own and all(c.state == "dismissed" for c in own)):
            return None
        ordered = min([day, *(plant.day_of(case.since or case.opened) for case in own)])
        lead = costs.lead_time * days * ("replace" in works)
        return Known(max(day + after, ordered + lead, 0.0), price)

    wait = (decision.replace_in or 0.0) * days
    machine.replacement = known(("replace", "failed"), wait, costs.renewal)
    machine.pm = known(("maintain",), 0.0, costs.next_pm(machine.pms))


def _give_model(group: list[Machine], plant: Plant) -> None:
    """The library is that of the middle one. The others live in proportion to their way to the limit."""
    middle = sorted(group, key=_stakes)[len(group) // 2]
    keys = plant.config.assets.keys_of(middle.asset)
    gaps = [m.interval * m.pace for m in group if m.pace and m.interval < inf]
    lives = lives_of(keys, float(f"{median(gaps):.2g}") if gaps else None)
    if lives is None or lives.moments is None:
        return
    law = law_of_model(middle.type, keys, lives)
    ways = shares_of_the_way(keys, [m.equipment for m in [middle, *group] if m.equipment])
    for machine, way in zip(group, (ways[1:] / ways[0]).tolist(), strict=True):
        assert machine.pace is not None
        machine.law, machine.unit = law, (way if 0 < way < inf else 1.0) / machine.pace


def _warning(law: Law, machines: list[Machine]) -> float:
    """The work that shows already is part of the usual rate, and must not count twice.

    By Little's (1961) law, it is that of so many days. That is no longer than the warning they give.
    """
    warnings = []
    for machine in machines:
        left, known = machine.left, machine.replacement
        days = known.day if known else max(left.made + left.median, 0.0) if left else inf
        if days < law.mean_life / 2 and not machine.down:
            # Where it is not known for how long it has shown, it is taken to be halfway.
            warnings.append(days + (days if machine.shown is None else machine.shown))
    if not warnings:
        return 0.0
    planned_a_day = len(machines) * float(np.mean(1 - law.failing)) / law.mean_life
    return min(len(warnings) / planned_a_day, fmean(warnings))
