"""Runs the live filter over whole lives, all of them at once."""

from copy import copy
from dataclasses import dataclass
from heapq import heapreplace

import numpy as np

from monitor.fitting.past.history import History
from monitor.wear.base import Array
from monitor.wear.process import Process

_NOTHING, _READING, _PM, _AFTER_PM, _NEW = range(5)


@dataclass
class Run:
    """Arrays with a row for each step and a column for each lane. NaN where nothing was scored."""

    log_density: Array
    innovation: Array
    surprise: Array
    # How far each reading just after a PM lay from the level that was expected.
    shift: Array
    harm: Array
    beliefs: list[Array]
    # The level's mean and variance as each step was reached, and as it was left.
    levels: Array


class Steps:
    """A history as padded matrices, with a lane for each life.

    With `packed`, short lives follow each other in one lane, so that little is padding.
    """

    def __init__(self, history: History, packed: bool = False) -> None:
        self.history, self.copies = history, 1
        lengths = [len(life.ages) for life in history.lives]
        places = _packed(lengths) if packed else [(0, lane) for lane in range(len(lengths))]
        self.lanes = max(lane for _, lane in places) + 1
        shape = max(first + n for (first, _), n in zip(places, lengths, strict=True)), self.lanes
        self.ages, self.wear = np.zeros((2, *shape))
        (self.roles, owners), self.begins = np.zeros((2, *shape), int), np.zeros(shape, bool)
        for number in sorted(range(len(places)), key=places.__getitem__):
            life, (first, lane) = history.lives[number], places[number]
            rows, pms = slice(first, first + len(life.ages)), life.pms
            roles = np.where(pms, _PM, _READING)
            roles[1:][pms[:-1] & ~pms[1:] & (np.diff(life.ages) <= history.visit)] = _AFTER_PM
            if roles[0] == _READING and life.ages[0] == 0:
                roles[0] = _NEW
            self.ages[rows, lane], self.ages[rows.stop :, lane] = life.ages, life.ages[-1]
            self.wear[rows, lane], self.roles[rows, lane] = np.nan_to_num(life.values), roles
            owners[rows, lane], self.begins[first, lane] = number, True
        self._scored = np.isin(self.roles, (_READING, _AFTER_PM))
        self.life_of_reading = owners[self._scored]

    def times(self, copies: int) -> "Steps":
        """The same, standing that many times side by side."""
        wide = copy(self)
        wide.copies = copies
        wide.ages, wide.wear, wide.roles, wide.begins = (
            np.tile(part, copies) for part in (self.ages, self.wear, self.roles, self.begins)
        )
        return wide

    def of_readings(self, table: Array) -> Array:
        """From a table of a run, a row for each copy and a column for each reading that is scored."""
        return table.reshape(len(table), -1, self.lanes).swapaxes(0, 1)[:, self._scored]

    def _start(self, process: Process, step: int) -> Array:
        history, new = self.history, self.roles[step] == _NEW
        level = np.where(new, self.wear[step], history.baseline)
        variance = np.where(new, process.model.error_variance(level), history.baseline_sd**2)
        return process.anchor(process.start(level, variance), np.minimum(level, history.baseline))

    def run(
        self,
        process: Process,
        snapshots: Array | None = None,
        live: bool = True,
        normal: bool = False,
        levels: bool = False,
    ) -> Run:
        """`snapshots` has rows of step numbers, at which each life's belief is kept.

        Unless `live`, the reading after a PM that removes wear is scored like any other.
        With `normal`, steps are scored by their mean and variance alone.
        """
        belief, then = self._start(process, 0), np.zeros(self.ages.shape[1])
        wanted_steps = () if snapshots is None else snapshots
        densities, innovations, surprises, shifts, harms = np.full((5, *self.ages.shape), np.nan)
        kept_beliefs = [belief.copy() for _ in wanted_steps]
        traced = np.zeros((4 * levels, *self.ages.shape))
        run = Run(densities, innovations, surprises, shifts, harms, kept_beliefs, traced)
        removes = process.effect is not None and process.effect.effect != "rate" and not live
        for step, role in enumerate(self.roles):
            age, wear = self.ages[step], self.wear[step]
            if step and (begins := self.begins[step]).any():
                belief, then = np.where(begins, self._start(process, step), belief), then * ~begins
            span = age - then
            read, shifted, pm = role == _READING, role == _AFTER_PM, role == _PM
            if normal:
                update = process.update(belief, then, span, wear)
                log_density = update.normal_log_density()
            else:
                update, log_density = process.score(belief, then, span, wear)
            if removes:
                read, shifted = read | shifted, np.zeros_like(shifted)
            np.copyto(run.log_density[step], log_density, where=read)
            if live:
                np.copyto(run.innovation[step], update.innovation, where=read)
                np.copyto(run.surprise[step], update.surprise(), where=read)
            after = update.belief if read.all() else np.where(read, update.belief, belief)
            if levels or pm.any() or shifted.any():
                moved = process.advance(belief, then, span)
                np.copyto(run.shift[step], update.innovation, where=shifted)
                after = np.where(pm, process.maintain(moved), after)
                if shifted.any():
                    after = np.where(shifted, process.shift(moved, wear, after_pm=True), after)
                if levels:
                    run.levels[:, step] = *process.level(moved), *process.level(after)
            belief, then = after, age
            if (harm := process.harm(belief)) is not None:
                run.harm[step] = harm
            for kept, wanted in zip(run.beliefs, wanted_steps, strict=True):
                if (now := wanted == step).any():
                    kept[:, now] = belief[:, now]
        return run


def _packed(lengths: list[int]) -> list[tuple[int, int]]:
    """Each life's first step and lane. The longest go first, each into the emptiest lane."""
    lanes = [(0, lane) for lane in range(-(-sum(lengths) // max(lengths)))]
    places = [(0, 0)] * len(lengths)
    for life in sorted(range(len(lengths)), key=lambda life: -lengths[life]):
        places[life] = first, lane = lanes[0]
        heapreplace(lanes, (first + lengths[life], lane))
    return places
