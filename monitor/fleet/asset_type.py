"""Assets that share a threshold, a wear model, costs and a policy."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from fnmatch import translate
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError, model_validator

from monitor.errors import InputError
from monitor.fleet.asset import AssetState
from monitor.fleet.refit_keys import Refit
from monitor.fleet.wear_keys import FitVerdict, Signal, WearKeys, by_default
from monitor.policy.cost_rate import DEFAULT_MAX_RISK, CostRate
from monitor.policy.costs import STOP_KEYS, Costs
from monitor.policy.rule import Terms, margin_for
from monitor.policy.rules import AnyRule
from monitor.policy.schedule import Periodic, Schedule
from monitor.policy.tables import tables_for
from monitor.signals.competing import CompetingRisks, FailureMode
from monitor.signals.conditions import Corrections, Duty, OperatingEnvelope
from monitor.signals.fused_wear import FusedWear
from monitor.signals.fusion import Fusion
from monitor.wear.base import Array, NonNegative, Number, Positive
from monitor.wear.harm import HarmfulProcess
from monitor.wear.maintenance import Maintenance, RateEffect
from monitor.wear.models.adaptive import Adaptive
from monitor.wear.process import End, Process
from monitor.wear.unseen import BackedProcess

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
YEAR = 365.25 * SECONDS["d"]
MOST_SIGNALS = 500
# Until a fit knows better, this is the median life that is left to an asset with no sign of wear.
_QUIET_LIFE = 2 * YEAR
# A message has these keys beside its values.
_RESERVED = {"asset", "time", "clock", "id", "event", "values"}
_OF_A_WAY_TO_FAIL = {"threshold_sd", "baseline_sd", "model", "maintenance", "hazard", "calibration"}
NO_PART_OF_A_DECISION: dict[str, Any] = {
    **dict.fromkeys(("assets", "fitted_on", "verdict", "refit", "level_unit"), True),
    "costs": STOP_KEYS,
    "signals": {"__all__": {"level_unit"}},
}


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Globs = Annotated[
    tuple[str, ...],
    Field(min_length=1),
    BeforeValidator(_listed, json_schema_input_type=str | list[str]),
]


class AssetType(WearKeys):
    assets: Globs
    # A table gives the level for each of the conditions or signals that it names.
    stopped_below: Number | dict[str, Number] | None = None  # type: ignore[assignment]
    clock: Literal["calendar", "usage"] = "calendar"
    unit: Annotated[str, Field(min_length=1)] = "h"
    readings: Literal["inspections", "stream"] = "inspections"
    inspect_every: Positive | None = None
    visit_window: NonNegative | None = None
    costs: Costs = Field(default_factory=Costs)
    policy: Annotated[AnyRule, Field(discriminator="rule"), by_default("rule", "cost-rate")] = (
        Field(default_factory=CostRate)
    )
    schedule: Annotated[Schedule, Field(discriminator="rule"), by_default("rule", "periodic")] = (
        Field(default_factory=Periodic)
    )
    conditions: Annotated[
        tuple[str, ...], BeforeValidator(_listed, json_schema_input_type=str | list[str])
    ] = ()
    signals: dict[str, Signal] = Field(default_factory=dict)
    running: OperatingEnvelope | None = None
    duty: Duty | None = None
    fusion: Fusion | None = None
    refit: Refit = Field(default_factory=Refit)
    # Marks of some lives that `fit` learnt from, so that `backtest` can recognise them.
    fitted_on: tuple[str, ...] = ()
    verdict: FitVerdict | None = None

    def _check_signals(self) -> None:
        names = [*self.signals, *self.conditions]
        if len(names) > MOST_SIGNALS:
            raise ValueError(
                f"a type may have {MOST_SIGNALS} signals and conditions. Leave some out"
            )
        for name in names:
            if not name or name in _RESERVED or names.count(name) > 1:
                raise ValueError(
                    f"{name!r} cannot name a signal or condition here. Choose another name"
                )
        if misplaced := self.model_fields_set & {
            "threshold",
            "threshold_sd",
            "baseline",
            "valid_range",
        }:
            raise ValueError(
                f"with `signals`, move `{min(misplaced)}` under the signal that it is for"
            )
        if self.can_fail:
            raise ValueError("with `signals`, move a hazard that has a `level` under its signal")
        if not self.ways_to_fail() and self.fusion is None:
            raise ValueError(
                "no signal has a `threshold`. Give one to a signal, or let `monitor fit` learn "
                "from `failure` events which signals foretell them"
            )
        fused = self.fusion.mix.signals if self.fusion else ()
        count = len(self.running.usual) if self.running else None
        lists = [each for duty in self.duties() if duty for each in (duty.steady, duty.passing)]
        unlike = any(len(each) != count for each in lists if each)
        if set(fused) - set(self.signals) or unlike or count not in (None, len(self.conditions)):
            raise ValueError("its signals or conditions are not those that were fitted. Fit again")
        self.corrections()

    def ways_to_fail(self) -> dict[str, "AssetType"]:
        """Each signal that has a threshold or a hazard, as a type of its own."""
        routine = {"assets", "clock", "unit", "readings", "inspect_every", "visit_window"}
        shared = routine | (self.model_fields_set & {"direction", "model", "maintenance"})
        found = {}
        for name, signal in self.signals.items():
            if signal.can_fail:
                keys = {key: getattr(self, key) for key in shared}
                own = signal.model_fields_set & WearKeys.model_fields.keys() - {"stopped_below"}
                keys |= {key: getattr(signal, key) for key in own}
                if signal.baseline is not None and signal.direction is None:
                    keys.pop("direction", None)
                elif keys.get("direction") is None:
                    keys["direction"] = "up"
                try:
                    found[name] = AssetType(**keys, policy=CostRate(rul=self.policy.rul))
                except ValidationError as error:
                    why = error.errors()[0]["msg"].removeprefix("Value error, ")
                    raise ValueError(f"in the signal {name!r}, {why}") from None
        return found

    def duties(self) -> list[Duty | None]:
        """Of each way to fail, and then of the fusion."""
        own = [signal.duty or self.duty for signal in self.signals.values() if signal.can_fail]
        return own + [self.duty] * (self.fusion is not None)

    @property
    def _lone_way(self) -> "AssetType | None":
        """A machine with one way to fail has that one's level."""
        lone = self.fusion is None and sum(s.can_fail for s in self.signals.values()) == 1
        return next(iter(self.ways_to_fail().values())) if lone else None

    def machine(self) -> CompetingRisks:
        wears: list[tuple[Process | FusedWear, Array | None, int]] = []
        for way in self.ways_to_fail().values():
            process, level = way.process(), np.full(1, way.sign * (way.baseline or 0.0))
            new = process.start(level, np.full(1, way.baseline_sd**2))
            known = way.baseline is not None and process.learning(new) is None
            wears.append((process, new if known else None, len(new)))
        if self.fusion is not None:
            fused = FusedWear(self.fusion, self.maintenance)
            new = fused.usual_asset()
            wears.append((fused, new, len(new)))
        ways = [
            FailureMode(wear, duty.doubt if duty else 0.0, new, rows)
            for (wear, new, rows), duty in zip(wears, self.duties(), strict=True)
        ]
        return CompetingRisks(ways, self.effect, self.hazard.as_wear(1.0) if self.hazard else None)

    @property
    def effect(self) -> Maintenance | None:
        """Of a PM on the type, or else on the first of its signals that has one."""
        effects = (self.maintenance, *(signal.maintenance for signal in self.signals.values()))
        return next(filter(None, effects), None)

    def standstill_levels(self) -> dict[str, float]:
        """For each signal and condition that has one. A lone signal's name is empty."""
        stated = self.stopped_below
        if not isinstance(stated, dict):
            stated = {} if stated is None else dict.fromkeys(self.signals or [""], stated)
        own = {name: signal.stopped_below for name, signal in self.signals.items()}
        return stated | {name: level for name, level in own.items() if level is not None}

    def corrections(self) -> Corrections:
        return Corrections(self.running, [signal.correction for signal in self.signals.values()])

    def _check_levels(self) -> None:
        if self.conditions or self.running or self.duty or self.fusion:
            raise ValueError(
                "`conditions` go with `signals`. Put the threshold under a signal's name"
            )
        if not self.can_fail:
            raise ValueError(
                "`threshold` is missing. Add the level at which the asset counts as failed, "
                "or let `monitor fit` learn a `hazard` from `failure` events"
            )
        if self.threshold is None and self.threshold_sd:
            raise ValueError("`threshold_sd` is the spread of `threshold`. Add that, or remove it")
        if self.baseline is None and self.direction is None:
            raise ValueError('add `baseline`, the level when new, or direction = "up" or "down"')
        if self.baseline is not None and self.sign * (self.failure_level - self.baseline) <= 0:
            key = "hazard.level" if self.threshold is None else "threshold"
            raise ValueError(
                f"a new asset (`baseline` {self.baseline:g}) is already at or past the `{key}` "
                f"({self.failure_level:g}). Check both, and `direction`"
            )
        if isinstance(self.stopped_below, float) and self.stopped_below >= self.failure_level:
            raise ValueError(
                "`stopped_below` is not under the level of a failure, so a worn asset would pass "
                "for a stopped one. Lower it"
            )
        if self.model.direction not in (None, self.sign):
            raise ValueError(
                "`model.levels` run from new to worn. Reverse them, and `model.speeds`"
            )
        levels = [level for level in (self.threshold, self.baseline) if level is not None]
        if self.valid_range and not all(map(self.is_valid, levels)):
            raise ValueError(
                "`valid_range` is the lowest and the highest reading that the sensor can truly "
                "give, so it must hold `baseline` and `threshold`. Widen it"
            )

    @model_validator(mode="after")
    def _levels_and_clock_make_sense(self) -> Self:
        if self.signals:
            self._check_signals()
        else:
            self._check_levels()
        if isinstance(self.stopped_below, dict):
            if unknown := set(self.stopped_below) - {*self.signals, *self.conditions}:
                raise ValueError(
                    f"`stopped_below` names {min(unknown)!r}, which is not among the `conditions` "
                    "or `signals`. Add it there, or give a plain number"
                )
        if self.clock == "calendar" and self.unit not in SECONDS:
            raise ValueError(
                f"on a calendar clock `unit` is s, min, h or d, not {self.unit!r}. "
                'For a meter of cycles or distance, set clock = "usage"'
            )
        if self.readings == "stream" and self.inspect_every is None:
            raise ValueError("a stream needs `inspect_every`: how often to make a decision")
        return self

    @model_validator(mode="after")
    def _parts_suit_each_other(self) -> Self:
        if self.effect and self.costs.known and self.costs.pm is None:
            raise ValueError("`maintenance` is set, but `costs` has no `pm`. Add the cost of a PM")
        harmful = self.maintenance and self.maintenance.harm_chance and not self.signals
        if harmful and isinstance(self.model, Adaptive):
            raise ValueError(
                "the adaptive model cannot tell a harmful PM from a change of rate. "
                "Remove `p_good` and `rho_worse`, or fit a model with `monitor fit`"
            )
        if self.policy.rule == "look-ahead" and not self.costs.known:
            raise ValueError("the look-ahead rule needs `costs`. Add them, or remove `policy.rule`")
        if self.schedule.rule == "cost" and self.policy.rule != "look-ahead":
            raise ValueError('the cost schedule needs rule = "look-ahead" under `policy`')
        if not isinstance(self.schedule, Periodic) and self.inspect_every is None:
            # The usual gap would follow the schedule's own advice, and drift with it.
            if not (self.schedule.shortest and self.schedule.longest):
                raise ValueError(
                    f"the {self.schedule.rule} schedule needs `inspect_every`, "
                    "or both `shortest` and `longest`"
                )
        self.policy.check(self.terms())
        return self

    @property
    def sign(self) -> float:
        """Turns a level into wear, which always rises."""
        if self.signals:
            return self._lone_way.sign if self._lone_way else 1.0
        if self.direction is None:
            return 1.0 if self.failure_level >= (self.baseline or 0.0) else -1.0
        return 1.0 if self.direction == "up" else -1.0

    @property
    def failure_level(self) -> float:
        """Where lives end, in the reading's unit. It gives charts and searches their range.

        With several ways to fail, the level is the share of the way there, so lives end at 1.
        """
        if self.signals:
            return self._lone_way.failure_level if self._lone_way else 1.0
        level = self.hazard.level if self.threshold is None and self.hazard else self.threshold
        assert level is not None
        return level

    @property
    def level_can_fail(self) -> bool:
        """Whether a level at the threshold is itself a failure. If not, only the event says so."""
        return self.threshold is not None and self.threshold_sd == 0

    @property
    def absurd_fall(self) -> float:
        """A reading this much better than new is a code, like -9999. `valid_range` overrules it."""
        if self.baseline is None or self.valid_range is not None:
            return float("inf")
        end = self.failure_level
        size = max(abs(self.baseline), abs(end), abs(end - self.baseline))
        return 10.0 * (size + self.baseline_sd)

    @property
    def is_paced_by_decisions(self) -> bool:
        """Whether each decision says when a stream's next inspection is made."""
        return self.readings == "stream" and self.schedule.rule != "periodic"

    def pace(self, state: AssetState) -> float | None:
        """How far the asset's clock runs in a second. None while a meter's use is not known."""
        if self.clock == "calendar":
            return 1 / SECONDS[self.unit]
        return (state.use and state.use[2]) or None

    def is_possible(self, value: float) -> bool:
        fall = self.sign * ((self.baseline or 0.0) - value)
        return self.is_valid(value) and fall <= self.absurd_fall

    def process(self) -> Process:
        harmful = self.maintenance is not None and self.maintenance.harm_chance > 0
        hazard = None if self.hazard is None else self.hazard.as_wear(self.sign)
        model, life = (
            self.model,
            _QUIET_LIFE / SECONDS[self.unit] if self.clock == "calendar" else None,
        )
        if isinstance(model, Adaptive) and model.life is None:
            model = model.model_copy(update={"life": life})
        limit, plug_in = self.sign * self.failure_level, self.policy.rul == "plug-in"
        end = End(limit, self.threshold_sd, hazard, self.threshold is not None)
        parts, seen = (model, self.maintenance, end, self.calibration), self.calibration.seen_level
        if harmful:
            return HarmfulProcess(*parts, plug_in)
        if self.calibration.lives == 0:
            return BackedProcess(*parts, plug_in, Adaptive(life=life), -np.inf)
        if seen is not None and self.calibration.lives:
            return BackedProcess(*parts, plug_in, Adaptive(life=life), self.sign * seen)
        return Process(*parts, plug_in)

    def terms(self) -> Terms:
        baseline = None if self.baseline is None else self.sign * self.baseline
        process = self.machine() if self.signals else self.process()
        if self.signals:
            baseline = self._lone_way.terms().baseline if self._lone_way else 0.0
        ways = self.ways_to_fail().values() if self.signals else [self]
        seen = [way._lives_seen for way in ways if way.threshold is not None]
        margin = max((margin_for(self.costs, n) for n in seen if n is not None), default=0.0)
        every = self.inspect_every
        tables = tables_for(self._digest() if self.policy.LOOKS_AHEAD else "")
        return Terms(process, self.costs, self.schedule, self.sign, baseline, every, margin, tables)

    def _digest(self) -> str:
        """Of all that a decision rests on. A signal's key may say something just by being set."""
        dump = partial(self.model_dump_json, exclude=NO_PART_OF_A_DECISION)
        return hashlib.sha256((dump() + dump(exclude_unset=True)).encode()).hexdigest()

    @property
    def _lives_seen(self) -> float | None:
        """None for a model that was written by hand, which is taken at its word."""
        lives = 0.0 if self.model.ADAPTS else self.calibration.lives
        # Lives whose readings often outran the model vouch for less.
        return lives and lives / self.calibration.scatter

    def _idle_keys(self) -> Iterator[tuple[str, str]]:
        """Each with the cause and the cure."""
        effect, prices, given = self.effect, self.costs.pm or (), self.model_fields_set
        if prices and effect is None:
            yield "costs.pm", "without `maintenance`, so no PM is advised. Add what a PM does"
        if effect and effect.max is not None and len(prices) > max(effect.max, 1):
            yield "costs.pm", f"past price {effect.max}. Shorten it, or raise `maintenance.max`"
        if self.baseline_sd and self.baseline is None:
            yield "baseline_sd", "without `baseline`. Add that, or remove it"
        if self.conditions and self.running is None:
            yield "conditions", "until `monitor fit` has learnt what they do. Fit the type"
        if self.signals and self.level_unit:
            yield "level_unit", "beside `signals`. Move it under the signal that it is for"
        if self.signals and "model" in given and not self.ways_to_fail():
            yield "model", "while no signal has a `threshold`. Add one, or remove it"
        for name, signal in self.signals.items():
            if not signal.can_fail:
                for key in sorted(signal.model_fields_set & _OF_A_WAY_TO_FAIL):
                    yield f"signals.{name}.{key}", "without its `threshold`. Add that, or remove it"
            elif signal.baseline_sd and signal.baseline is None:
                yield (
                    f"signals.{name}.baseline_sd",
                    "without its `baseline`. Add that, or remove it",
                )

    def warnings(self) -> list[str]:
        """What is allowed, but unlikely to be meant."""
        found = [f"`{key}` has no effect {why}." for key, why in self._idle_keys()]
        effect, prices = self.effect, self.costs.pm or (0.0,)
        advised = effect is not None and self.costs.known and self.policy.rule != "threshold"
        if advised and effect and effect.max is None and prices[-1] <= prices[0]:
            found.append(
                "PMs are unlimited and their cost never rises, so the model may keep an asset "
                "alive for ever. Set `maintenance.max`, or give `costs.pm` a rising list."
            )
        if effect and not self.costs.known and self.policy.rule != "threshold":
            found.append("Without `costs`, a PM is never advised. Add them to have it weighed.")
        if isinstance(effect, RateEffect) and effect.factor >= 1:
            found.append("`maintenance.factor` is 1 or more, so a PM does not slow the wear.")
        most = self.policy.max_risk or (None if self.costs.known else DEFAULT_MAX_RISK)
        if most and self.hazard and self.hazard.unannounced * (self.inspect_every or 0.0) > most:
            found.append(
                "Unannounced failures alone pass `policy.max_risk` between two inspections, so "
                "even a new asset is due for replacement. Raise that limit, or add `costs`."
            )
        return found


class Matcher:
    """Finds the first type whose globs take an asset."""

    def __init__(self, types: Mapping[str, AssetType]) -> None:
        self._patterns = [
            (name, re.compile("|".join(translate(glob) for glob in kind.assets)))
            for name, kind in types.items()
        ]

    def __call__(self, asset: str) -> str:
        for name, pattern in self._patterns:
            if pattern.match(asset):
                return name
        raise InputError(
            f"No type matches the asset {asset!r}. Add it to the `assets` of one of the types."
        )
