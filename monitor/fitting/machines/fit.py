"""From a history of several signals to a type that runs as it is."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.fitting.fit import Fit, fit_type, rounded, with_given
from monitor.fitting.machines import fused, virtual_age
from monitor.fitting.machines.duty import learn_duty, loads_of
from monitor.fitting.machines.findings import describe, judge_machine
from monitor.fitting.machines.records import Record, names_in, records_of
from monitor.fitting.machines.running import learn_corrections
from monitor.fitting.machines.screening import Screened, screen, without_stuck_runs
from monitor.fitting.options import FitOptions
from monitor.fitting.past.faults import without_faults
from monitor.fitting.past.history import History, level_at_failure
from monitor.fitting.past.marks import marks_of
from monitor.fleet.messages import MOST_SIGNALS, Event, Reading
from monitor.fleet.signal import WearKeys
from monitor.signals.conditions import Corrections, Duty, OperatingEnvelope
from monitor.wear.base import Array

Keys = dict[str, Any]

# A failure belongs to the signal that was furthest toward its threshold, if that was this far.
# Where another signal may explain it, it must have been further.
_ITS_OWN, _SURELY_ITS_OWN = 0.45, 0.88
_CLEARLY = 3.0
# A fusion learns from whole lives. Where fewer ended so, one signal and a hazard do better.
_SHARE_FAILED = 0.4
_FEWEST_UNEXPLAINED = 4


def fit_machine(
    messages: list[Reading | Event],
    given: Keys,
    options: FitOptions,
    name: str = "default",
    progress: fused.Progress = lambda jobs, label: jobs,
    conditions: Sequence[str] = (),
    usage: bool | None = None,
    partly: bool = False,
) -> Fit:
    """As `fit_type`. The threshold in `given` may be a table by signal.

    With `partly`, a signal with a threshold that cannot be fitted is left without a model.
    """
    given, names = dict(given), names_in(messages)
    if absent := [condition for condition in conditions if condition not in names]:
        raise InputError(f"The history has no values of {absent[0]!r}. Check --conditions.")
    signals = [name for name in names if name not in conditions]
    if not 0 < len(signals) <= MOST_SIGNALS - len(conditions):
        raise InputError(
            f"A type has from 1 to {MOST_SIGNALS} signals and conditions. Name them with --signals."
        )
    was = dict(
        zip(given.pop("conditions", ()), given.pop("running", {}).get("usual", ()), strict=False)
    )
    usual = tuple(was[name] for name in conditions) if was.keys() >= set(conditions) else None
    own = _given_by_signal(given, signals)
    records, clock, notes = records_of(
        messages, signals, list(conditions), given.get("unit"), usage
    )
    marks = marks_of([record.marked for record in records])
    records = without_stuck_runs(records, signals, notes)
    fitting = _Fitting(records, signals, own, options, progress)
    table = fitting.table(list(conditions), usual, partly)
    history = replace(fitting.history(), notes=notes + fitting.notes)
    table["inspect_every"] = rounded(history.interval)
    table["fitted_on"] = marks
    table = with_given({"assets": ["*"]} | table, given | clock, history)
    if "replacement" in table.get("costs", {}) and "pm" not in table["costs"]:
        for keys in table["signals"].values():
            keys.pop("maintenance", None)
    found = Fit(name, table, None, [], {}, history.notes, None, history, ways=fitting.ways)
    found.signals, found.candidates = describe(table, fitting.dropped, fitting.ways, fitting.chosen)
    if verdict := judge_machine(found, fitting.chosen):
        found.settle(verdict)
    return found


def _given_by_signal(given: Keys, signals: list[str]) -> dict[str, Keys]:
    """Takes the signals' own keys out of `given`."""
    own = {name: dict(given.get("signals", {}).get(name, {})) for name in signals}
    for key in ("signals", "level_unit"):
        given.pop(key, None)
    for key in ("threshold", "baseline", "valid_range"):
        asked = given.pop(key, None)
        if asked is not None and not isinstance(asked, dict):
            if len(signals) > 1:
                raise InputError(
                    f"With several signals, say which one the {key} is for, "
                    f"like --threshold {signals[0]}=7.1."
                )
            asked = {signals[0]: asked}
        for name, value in (asked or {}).items():
            if name not in own:
                raise InputError(
                    f"The {key} is for {name!r}, which is no signal. Use one of: {', '.join(signals)}."
                )
            own[name][key] = value
    return own


class _Fitting:
    def __init__(
        self,
        records: list[Record],
        names: list[str],
        given: dict[str, Keys],
        options: FitOptions,
        progress: fused.Progress,
    ) -> None:
        self.recorded, self.records, self.names = records, records, names
        self.keys, self.options, self.progress = given, options, progress
        self.running: OperatingEnvelope | None = None
        self.loads: list[tuple[Array, Array]] = []
        self.notes: list[str] = []
        self.ways: dict[str, Fit] = {}
        self.dropped: dict[str, str] = {}
        self.chosen: fused.Chosen | None = None

    def table(self, conditions: list[str], usual: tuple[float, ...] | None, partly: bool) -> Keys:
        table: Keys = {}
        if conditions:
            table = {"conditions": conditions, "running": self._correct(usual)}
        limited = [row for row, name in enumerate(self.names) if "threshold" in self.keys[name]]
        free = [row for row in range(len(self.names)) if row not in limited]
        self._screen_readings(free)
        causes = self._causes(limited, _SURELY_ITS_OWN)
        if limited and not self._foretold(self._failing([c is None for c in causes]), free):
            causes = self._causes(limited, _ITS_OWN)
        obstacles = []
        for row in limited:
            try:
                self._fit_way(row, self._failing([cause == row for cause in causes]))
            except InputError as error:
                if not partly:
                    raise
                obstacles.append(error)
        fitted = len(self.ways)
        rest = self._failing([cause is None for cause in causes])
        unexplained = sum(record.life.failure is not None for record in rest)
        screened = screen(rest, self.names, free)
        self.dropped = {self.names[row]: why for row, why in screened.dropped.items()}
        if not limited or (screened.kept and unexplained >= _FEWEST_UNEXPLAINED):
            table |= self._fit_rest(rest, screened, needed=not limited)
        if obstacles and not (self.ways or self.chosen):
            raise obstacles[0]
        if unexplained and len(self.ways) == fitted and self.chosen is None:
            running = sum(record.life.last_age for record in rest)
            table["hazard"] = {"unannounced": rounded(unexplained / running)}
        for row in free:
            name = self.names[row]
            if name not in self.ways and not self.keys[name].setdefault("weight", 0.0):
                self.keys[name].pop("largest_step", None)
                self.dropped.setdefault(name, "it adds nothing to the others")
        return table | {"signals": self.keys}

    def history(self) -> History:
        """Of the lives as they were recorded, for what is said of them all."""
        gaps = np.concatenate([np.diff(record.life.ages[record.read]) for record in self.recorded])
        usual = float(np.median(gaps[gaps > 0]))
        return History(
            [r.life for r in self.recorded],
            1.0,
            1.0,
            0.0,
            float(np.median(gaps[gaps > usual / 20])),
        )

    def _correct(self, usual: tuple[float, ...] | None) -> Keys:
        if not any((~np.isnan(record.conditions)).all(axis=0).any() for record in self.records):
            raise InputError("No reading has all the conditions known. Check --conditions.")
        [(self.running, corrections)] = [
            learn_corrections(self.records, usual)
            for _ in self.progress([0], "Learning the conditions")
        ]
        every = Corrections(self.running, corrections)
        self.records = [
            replace(
                r,
                signals=np.where(
                    self.running.is_new(r.conditions), np.nan, every.levels(r.signals, r.conditions)
                ),
            )
            for r in self.records
        ]
        self.loads = [loads_of(record, self.running) for record in self.records]
        for name, correction in zip(self.names, corrections, strict=True):
            if correction is not None:
                self.keys[name]["correction"] = rounded(
                    correction.model_dump(exclude_defaults=True), 9
                )
        return dict(rounded(self.running.model_dump(exclude_defaults=True), 9))

    def _screen_readings(self, free: list[int]) -> None:
        """Leaves out the slips of the signals with no threshold, and notes how each signal moves."""
        self.records = [replace(record, signals=record.signals.copy()) for record in self.records]
        for row, name in enumerate(self.names):
            read = [record for record in self.records if not np.isnan(record.signals[row]).all()]
            if row in free and read:
                lives = [
                    replace(r.of_signal(row), asset=f"{number}") for number, r in enumerate(read)
                ]
                kept, _ = without_faults(lives, None, self.keys[name].get("valid_range"))
                for life in kept:
                    record = read[int(life.asset)]
                    record.signals[row, ~np.isin(record.signals[row], life.values)] = np.nan
                if lost := sum(len(life.ages) for life in lives) - sum(
                    len(life.ages) for life in kept
                ):
                    self.notes.append(
                        f"Readings of {name} left out as slips or faults of a sensor: {lost}."
                    )
            raw = np.concatenate([r.of_signal(row).readings[1] for r in self.recorded])
            runs = np.diff(np.flatnonzero(np.diff(raw, prepend=np.nan, append=np.nan)))
            steps = np.abs(
                np.concatenate(
                    [np.diff(record.of_signal(row).values) for record in read] or [np.zeros(1)]
                )
            )
            if np.nansum(steps):
                self.keys[name]["largest_step"] = rounded(
                    2.5 * float(np.nanquantile(steps, 0.999) or np.nanmax(steps)), 3
                )
                self.keys[name]["most_repeats"] = 2 * int(np.quantile(runs, 0.9995)) + 3

    def _causes(self, limited: list[int], least: float) -> list[int | None]:
        """For each life, the signal with a threshold that its failure belongs to."""
        shares = np.zeros((len(limited) + 1, len(self.records))) + least
        for place, row in enumerate(limited, 1):
            lives = [record.of_signal(row) for record in self.records]
            firsts = [life.readings[1][0] for life in lives if not life.pms.all()]
            new, threshold = float(np.median(firsts)), self.keys[self.names[row]]["threshold"]
            for column, life in enumerate(lives):
                known = life.failure is not None and not life.pms.all()
                shares[place, column] = (
                    (level_at_failure(life)[0] - new) / (threshold - new + 1e-100) if known else 0.0
                )
        return [[None, *limited][place] for place in shares.argmax(axis=0)]

    def _foretold(self, records: list[Record], free: list[int]) -> bool:
        """Whether a signal with no threshold tells of these failures."""
        failures = sum(record.life.failure is not None for record in records)
        moving = screen(records, self.names, free).kept if failures >= _FEWEST_UNEXPLAINED else []
        return any(_foretells(records, row) > _CLEARLY for row in moving)

    def _failing(self, own: list[bool]) -> list[Record]:
        """The records, with any other failure taken for a replacement."""
        return [
            record
            if counts or record.life.failure is None
            else replace(
                record,
                life=replace(
                    record.life, failure=None, replaced=True, replaced_at=record.life.failure
                ),
            )
            for record, counts in zip(self.records, own, strict=True)
        ]

    def _on_wear_clock(self, records: list[Record], row: int) -> tuple[list[Record], Duty | None]:
        if self.running is None:
            return records, None
        duty = learn_duty(records, self.loads, row, [record.life.failure for record in records])
        if duty is None:
            return records, None
        return [
            r.at_speed(duty.speed(*loads)) for r, loads in zip(records, self.loads, strict=True)
        ], duty

    def _fit_way(self, row: int, records: list[Record]) -> Fit:
        name, (records, duty) = self.names[row], self._on_wear_clock(records, row)
        lives = [life for record in records if not (life := record.of_signal(row)).pms.all()]
        given = {
            key: value
            for key, value in self.keys[name].items()
            if key in ("threshold", "baseline", "valid_range", "maintenance")
        }
        self.keys[name].pop("maintenance", None)
        try:
            found = fit_type(
                lives,
                given,
                self.options,
                name,
                lambda jobs, label: self.progress(jobs, f"{label} for {name}"),
            )
        except InputError as error:
            raise InputError(f"For the signal {name}: {error}") from None
        self.keys[name] |= {
            key: value for key, value in found.type.items() if key in WearKeys.model_fields
        }
        if duty is not None:
            self.keys[name]["duty"] = rounded(duty.model_dump(exclude_defaults=True))
        self.notes += [f"{name}: {warning}" for warning in found.warnings]
        self.ways[name] = found
        return found

    def _fit_rest(self, records: list[Record], screened: Screened, needed: bool) -> Keys:
        """The failures that no threshold explains, from the signals that have none."""
        failed = sum(record.life.failure is not None for record in records)
        if failed < 2:
            raise InputError(
                f"No signal has a threshold, and {failed} `failure` events are too few to learn from. "
                f"Pass the level at which a signal counts as failed, like --threshold {self.names[0]}=7.1."
            )
        if not screened.kept:
            raise InputError("No signal moves as a life goes on. Check --signals and --conditions.")
        ended = sum(record.life.replaced or record.life.failure is not None for record in records)
        if len(screened.kept) > 1 and failed >= max(fused.FEWEST_FAILED, _SHARE_FAILED * ended):
            return self._fuse(records, screened)
        row = max(screened.kept, key=lambda row: _foretells(records, row))
        if needed or _foretells(records, row) > _CLEARLY:
            self._fit_way(row, records)
        return {}

    def _fuse(self, records: list[Record], screened: Screened) -> Keys:
        # An export begins in the middle of most lives, and those would pass for short ones.
        whole = [not r.life.age_assumed or r.life.ages[0] > 0 for r in records]
        if sum(r.life.failure is not None for r in compress(records, whole)) >= fused.FEWEST_FAILED:
            records, self.loads = list(compress(records, whole)), list(compress(self.loads, whole))
        records, duty = self._on_wear_clock(records, screened.kept[0])
        effect = virtual_age.learn_effect(
            records, screened.mix, screened.kept[0], self.options.effect
        )
        paths = [virtual_age.path_of(record, screened.mix, effect) for record in records]
        if self.running is not None:
            for path, (loads, _) in zip(paths, self.loads, strict=True):
                path.loads = loads
        self.chosen = fused.choose_fusion(paths, screened, self.progress)
        fusion = self.chosen.fusion
        curves = np.reshape(fusion.families[0].mean, (len(fusion.mix.loadings[0]), -1))
        moves = np.array(fusion.mix.loadings) @ (curves[:, -1] - curves[:, 0])
        tells = np.abs(moves * np.linalg.solve(fusion.mix.covariance, moves))
        for name, share in zip(fusion.mix.signals, tells / tells.sum(), strict=True):
            lives = [
                life for r in records if not (life := r.of_signal(self.names.index(name))).pms.all()
            ]
            self.keys[name] |= rounded(
                {
                    "weight": max(round(float(share), 4), 1e-4),
                    "baseline": float(np.median([life.readings[1][0] for life in lives])),
                    "worn": float(
                        np.median([life.readings[1][-1] for life in lives if life.failure] or [0.0])
                    ),
                }
            )
        table = {"fusion": rounded(fusion.model_dump(exclude_defaults=True), 9)}
        if duty is not None:
            table["duty"] = rounded(duty.model_dump(exclude_defaults=True))
        if effect is not None:
            table["maintenance"] = {"effect": effect.effect} | effect.model_dump(
                exclude_defaults=True
            )
        return table


def _foretells(records: list[Record], row: int) -> float:
    """How far the last readings before a failure stand from all the others, as a normal score."""
    lives = [life for record in records if not (life := record.of_signal(row)).pms.all()]
    every = np.sort(np.concatenate([life.readings[1] for life in lives]))
    last = [life.readings[1][-1] for life in lives if life.failure is not None]
    ranks = (np.searchsorted(every, last) + np.searchsorted(every, last, "right")) / (
        2 * len(every)
    )
    return float(abs(ranks.sum() - 0.5 * len(last)) * (12 / max(len(last), 1)) ** 0.5)
