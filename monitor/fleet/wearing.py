"""How a type's assets wear and fail: its failure modes, and the process behind each."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from monitor.fleet.signal import Signal
from monitor.signals.competing import CompetingRisks, FailureMode
from monitor.signals.conditions import Duty
from monitor.signals.fused_wear import FusedWear
from monitor.signals.fusion import Fusion
from monitor.wear.base import Array
from monitor.wear.harm import HarmfulProcess
from monitor.wear.hazard import HazardSettings
from monitor.wear.maintenance import Maintenance
from monitor.wear.models.adaptive import Adaptive
from monitor.wear.process import End, Process
from monitor.wear.unseen import BackedProcess


@dataclass(frozen=True)
class Wear:
    """An asset fails by the first of its `modes`, its `fusion` and its `hazard`."""

    # The signals that have a threshold or a hazard of their own.
    modes: dict[str, Signal]
    fusion: Fusion | None
    # What a PM and the duty do to the fusion.
    fused_maintenance: Maintenance | None
    fused_duty: Duty | None
    # Of the failures that no signal announces.
    hazard: HazardSettings | None
    # Of a PM on the type, or else on the first of its signals that has one.
    effect: Maintenance | None
    plug_in: bool
    # The signals that are a wall's thickness.
    gauged: frozenset[str]
    # For each of several alike points, how many they are.
    alike: dict[str, int]
    # The median life that is left with no sign of wear. None on a usage clock.
    quiet_life: float | None

    @property
    def has_modes(self) -> bool:
        """Whether there is anything to forecast. If not, there are no `risks`."""
        return bool(self.modes) or self.fusion is not None

    def goes_by_hand(self, name: str) -> bool:
        """Whether an inspector's figures stand in for this mode's model, as none was given."""
        signal = self.modes[name]
        return name in self.gauged and signal.model.ADAPTS and signal.maintenance is None

    @property
    def lone(self) -> Signal | None:
        """The only failure mode, if there is just one. The asset's level is then that signal's."""
        alone = self.fusion is None and len(self.modes) == 1
        return next(iter(self.modes.values())) if alone else None

    @property
    def sign(self) -> float:
        """Turns the asset's level into wear, which always rises."""
        return self.lone.sign if self.lone else 1.0

    @property
    def failure_level(self) -> float:
        """Where lives end. With several modes, the level is the share of the way there."""
        return self.lone.failure_level if self.lone else 1.0

    @property
    def duties(self) -> list[Duty | None]:
        """Of each mode, and then of the fusion."""
        own = [signal.duty for signal in self.modes.values()]
        return own + [self.fused_duty] * (self.fusion is not None)

    @property
    def lives_seen(self) -> float | None:
        """The fewest that vouch for a threshold's model. None if all were written by hand."""
        seen = [
            # Lives whose readings often outran the model vouch for less.
            lives / signal.calibration.scatter
            for signal in self.modes.values()
            if (lives := 0.0 if signal.model.ADAPTS else signal.calibration.lives) is not None
            if signal.stated_limit is not None
        ]
        return min(seen, default=None)

    @cached_property
    def processes(self) -> dict[str, Process]:
        """Of each mode."""
        return {name: self._process(name, signal) for name, signal in self.modes.items()}

    @cached_property
    def risks(self) -> CompetingRisks:
        """All the modes together."""
        wears: list[tuple[Process | FusedWear, Array | None, int]] = []
        for signal, process in zip(self.modes.values(), self.processes.values(), strict=True):
            level = np.full(1, signal.gain * (signal.baseline or 0.0))
            new = process.start(level, np.full(1, (signal.gain * signal.baseline_sd) ** 2))
            known = signal.baseline is not None and process.learning(new) is None
            wears.append((process, new if known else None, len(new)))
        if self.fusion is not None:
            fused = FusedWear(self.fusion, self.fused_maintenance)
            new = fused.usual_asset()
            wears.append((fused, new, len(new)))
        by_hand = [*map(self.goes_by_hand, self.modes), False]
        modes = [
            FailureMode(wear, duty, new, rows, gauged)
            for (wear, new, rows), duty, gauged in zip(wears, self.duties, by_hand, strict=False)
        ]
        return CompetingRisks(modes, self.effect, self.hazard.as_wear(1.0) if self.hazard else None)

    def _process(self, name: str, signal: Signal) -> Process:
        model, calibration, sign = signal.model, signal.calibration, signal.sign
        # A machine that is measured at more points has no more faults for that.
        quiet_life = self.quiet_life and self.quiet_life * self.alike.get(name, 1)
        if isinstance(model, Adaptive) and model.life is None:
            model = model.model_copy(update={"life": quiet_life})
        hazard = None if signal.hazard is None else signal.hazard.as_wear(sign)
        limit, is_threshold = signal.wear_limit, signal.stated_limit is not None
        end = End(limit, signal.threshold_sd, hazard, is_threshold)
        parts = (model, signal.maintenance, end, calibration, self.plug_in)
        if signal.maintenance is not None and signal.maintenance.harm_chance > 0:
            return HarmfulProcess(*parts)
        if model.ADAPTS:
            return Process(*parts)
        if calibration.lives == 0:
            return BackedProcess(*parts, Adaptive(life=quiet_life), -inf)
        if calibration.seen_level is not None and calibration.lives:
            seen = sign * calibration.seen_level
            return BackedProcess(*parts, Adaptive(life=quiet_life), seen)
        return Process(*parts)
