"""Runs the live filter over whole lives, all of them at once."""

from dataclasses import dataclass

import numpy as np

from monitor.fitting.history import History
from monitor.wear.base import Array
from monitor.wear.process import Process

_NOTHING, _READING, _PM, _AFTER_PM, _NEW = range(5)


@dataclass
class Run:
    """Arrays with a row for each step and a column for each life. NaN where nothing was scored."""

    log_density: Array
    innovation: Array
    surprise: Array
    # How far each reading just after a PM lay from the level that was expected.
    shift: Array
    harm: Array
    beliefs: list[Array]


class Steps:
    """A history as padded matrices. With `copies`, it stands that many times side by side."""

    def __init__(self, history: History, copies: int = 1) -> None:
        self.history, self.copies = history, copies
        shape = max(len(life.ages) for life in history.lives), len(history.lives)
        ages, wear, kinds = np.zeros(shape), np.zeros(shape), np.zeros(shape, int)
        for column, life in enumerate(history.lives):
            count, pms = len(life.ages), life.pms
            ages[:count, column], ages[count:, column] = life.ages, life.ages[-1]
            wear[:count, column] = np.nan_to_num(life.values)
            kinds[:count, column] = np.where(pms, _PM, _READING)
            after_pm = pms[:-1] & ~pms[1:] & (np.diff(life.ages) <= history.visit)
            kinds[1:count, column][after_pm] = _AFTER_PM
        kinds[0, (kinds[0] == _READING) & (ages[0] == 0)] = _NEW
        self.ages, self.wear, self.kinds = (np.tile(part, copies) for part in (ages, wear, kinds))
        self.scored = int(np.isin(kinds, (_READING, _AFTER_PM)).sum())

    def run(
        self,
        process: Process,
        snapshots: Array | None = None,
        live: bool = True,
        normal: bool = False,
    ) -> Run:
        """`snapshots` has rows of step numbers, at which each life's belief is kept.

        Unless `live`, the reading after a PM that removes wear is scored like any other.
        With `normal`, steps are scored by their mean and variance alone.
        """
        history, new = self.history, self.kinds[0] == _NEW
        level = np.where(new, self.wear[0], history.baseline)
        belief = process.start(level, np.where(new, process.model.noise**2, history.baseline_sd**2))
        belief = process.anchor(belief, np.minimum(level, history.baseline))
        wanted_steps = () if snapshots is None else snapshots
        densities, innovations, surprises, shifts, harms = np.full((5, *self.ages.shape), np.nan)
        kept_beliefs = [belief.copy() for _ in wanted_steps]
        run = Run(densities, innovations, surprises, shifts, harms, kept_beliefs)
        removes = process.effect is not None and process.effect.effect != "rate" and not live
        then = np.zeros_like(level)
        for step, (age, wear, kind) in enumerate(
            zip(self.ages, self.wear, self.kinds, strict=True)
        ):
            span = age - then
            read, shifted, pm = kind == _READING, kind == _AFTER_PM, kind == _PM
            if normal:
                update = process.update(belief, then, span, wear)
                log_density = update.normal_log_density()
            else:
                update, log_density = process.score(belief, then, span, wear)
            if removes:
                read, shifted = read | shifted, np.zeros_like(shifted)
            run.log_density[step, read] = log_density[read]
            if live:
                run.innovation[step, read] = update.innovation[read]
                run.surprise[step, read] = update.surprise()[read]
            after = update.belief if read.all() else np.where(read, update.belief, belief)
            if pm.any() or shifted.any():
                moved = process.advance(belief, then, span)
                run.shift[step, shifted] = update.innovation[shifted]
                after = np.where(pm, process.maintain(moved), after)
                if shifted.any():
                    after = np.where(shifted, process.shift(moved, wear, after_pm=True), after)
            belief, then = after, age
            if (harm := process.harm(belief)) is not None:
                run.harm[step] = harm
            for kept, wanted in zip(run.beliefs, wanted_steps, strict=True):
                if (now := wanted == step).any():
                    kept[:, now] = belief[:, now]
        return run
