"""From a history to a type that runs as it is.

The history is mended and cut into lives. Its readings are screened, and corrected for the
conditions. Each failure is put down to a cause, and each failure mode is then fitted by itself.
The points of one pattern are one mode, which is learnt from all of them together.
"""

from collections.abc import Iterable, Sequence
from statistics import median_high
from typing import Any

from monitor.errors import InputError
from monitor.fitting.causes import CLEARLY, FEWEST_UNEXPLAINED, by_cause, failure_score
from monitor.fitting.conditions.corrections import corrected, learn_corrections
from monitor.fitting.conditions.duty import on_wear_clock
from monitor.fitting.fusion.fit import FusionFit, can_fuse, fit_fusion
from monitor.fitting.fusion.relevance import relevance_of
from monitor.fitting.kept import (
    by_signal,
    lacks_pm_price,
    limits_given,
    patterns_in,
    with_given,
    without_health,
)
from monitor.fitting.keys import Keys, called, rounded, written
from monitor.fitting.mode import ModeFit, fit_mode
from monitor.fitting.options import FitOptions, Progress, silently
from monitor.fitting.past.faults import screened, series_of
from monitor.fitting.past.history import FEWEST_FAILURES
from monitor.fitting.past.lives import (
    Life,
    clock_and_lives,
    failures_in,
    scales_of,
    signal_lives,
    usual_gap,
    without_unread,
)
from monitor.fitting.past.marks import marks_of
from monitor.fitting.past.mending import mend_notes, mended
from monitor.fitting.past.own import NO_ROWS, Rows, own_keys
from monitor.fitting.past.spending import spending_in
from monitor.fitting.points import given_on, members, split, with_patterns, written_back
from monitor.fitting.result import Fit
from monitor.fitting.scatter import scatter_of
from monitor.fitting.verdict import Verdict, combined, of_machines
from monitor.fleet.messages import MOST_SIGNALS, Event, Reading, without_thresholds
from monitor.fleet.signal import BARE
from monitor.policy.costs import Costs
from monitor.signals.conditions import OperatingEnvelope
from monitor.signals.screening import detectors
from monitor.text.notes import Note, note


def fit_history(
    messages: list[Reading | Event],
    given: Keys,
    options: FitOptions,
    conditions: Sequence[str] = (),
    progress: Progress = silently,
    rows: Rows = NO_ROWS,
    by_point: bool = False,
) -> Fit:
    """Fits a type to messages in order. Every name that is not a condition is a signal or a point.

    `rows` are the register's for this type. `by_point` says that a column of a file gave the names.
    """
    stated, messages = messages, list(map(without_thresholds, messages))
    names = _names_in(messages)
    if absent := [condition for condition in conditions if condition not in names]:
        raise InputError(note("fit.no_condition", name=absent[0]))
    if not (signals := [name for name in names if name not in conditions]):
        raise InputError(note("fit.signal_count", most=MOST_SIGNALS))
    given = with_patterns(given, stated, signals, by_point)
    kind = limits_given(given, signals, tuple(conditions))
    own = own_keys(stated, kind, rows)
    signals = [name for name in signals if name in kind.sensing.signals]
    if len(signals) + len(conditions) > MOST_SIGNALS:
        raise InputError(note("fit.signal_count", most=MOST_SIGNALS))
    spending = spending_in(messages, Costs.model_validate(given.get("costs", {})), rows)
    messages, mends = (messages, []) if options.pooled else mended(messages, given, conditions, own)
    unit, usage = given.get("unit"), given.get("clock") == "usage"
    clock, lives, notes = clock_and_lives(messages, unit, usage, signals, conditions, own)
    fit = fit_lives(lives, given | clock, options, progress, rows=rows)
    fit.mended, fit.notes[:0], fit.spending = mends, mend_notes(mends) + notes, spending
    return fit


def _names_in(messages: list[Reading | Event]) -> list[str]:
    """Beside named values, a plain one is called "value"."""
    readings = [message for message in messages if isinstance(message, Reading)]
    if not any(reading.values for reading in readings):
        return [BARE]
    names = (["value"] * (r.value is not None) + list(r.values or ()) for r in readings)
    return list(dict.fromkeys(name for own in names for name in own))


def fit_lives(
    lives: list[Life],
    given: Keys,
    options: FitOptions,
    progress: Progress = silently,
    partly: bool = False,
    rows: Rows = NO_ROWS,
) -> Fit:
    """Fits a type to lives. `given` has the keys that are settled, such as thresholds and costs.

    A signal or a condition that was never read is left out.
    With `partly`, a signal with a threshold that cannot be fitted is left without a model.
    Points always are.
    """
    if not lives:
        raise InputError(note("history.no_readings"))
    fitting = _Fitting(lives, given, options, progress)
    if not options.pooled:
        fitting.leave_out_stuck_readings()
    if fitting.lives and fitting.lives[0].condition_names:
        fitting.correct_for_conditions()
    fitting.screen_levels()
    fitting.fit_points()
    if fitting.keys:
        fitting.fit_modes(partly or bool(fitting.points))
    return fitting.result(rows)


class _Fitting:
    """The steps of one fit. `table` gathers what is learnt of the type, and `keys` of each signal."""

    def __init__(self, lives: list[Life], given: Keys, options: FitOptions, progress: Progress):
        self.options, self.progress = options, progress
        self.recorded, own, patterns = lives, lives[0].own, patterns_in(given)
        self.scales, points = scales_of(lives), own.points if own else ()
        named = tuple(name for name in lives[0].names if name not in points)
        self.given, self.written = by_signal(given, (*named, *patterns))
        keys = {
            name: given_on(self.scales[name], table) if name in self.scales else dict(table)
            for name, table in self.written.items()
        }
        limits = {name: table["threshold"] for name, table in keys.items() if "threshold" in table}
        lives, self.point_lives = split(lives, named, limits)
        # Of the named signals: without stuck readings, and then as corrected levels.
        self.readings = self.lives = lives = without_unread(lives) if lives else []
        self.keys = {name: keys[name] for name in (lives[0].names if lives else ())}
        self.points = {pattern: keys[pattern] for pattern in patterns}
        # A row may name a signal that was never read.
        self.unread = (given.get("signals") or {}) if own else {}
        self.usual: dict[str, float] = {}
        running = self.given.pop("running", {})
        if lives:
            # Thresholds hold in the usual conditions, so those of an earlier fit are kept.
            conditions = self.given.pop("conditions", ())
            self.usual = dict(zip(conditions, running.get("usual", ()), strict=False))
        elif self.recorded[0].condition_names:
            self.given["conditions"] = list(self.recorded[0].condition_names)
        # A lone signal is the failure mode, threshold or none, and every failure is its own.
        self.lone = len(self.keys) == 1 and not patterns
        self.free = [n for n, keys in self.keys.items() if not (self.lone or "threshold" in keys)]
        # Why each pattern that has no model has none.
        self.unfitted: dict[str, Note] = {}
        self.table: Keys = {}
        self.notes: list[Note] = []
        self.running: OperatingEnvelope | None = None
        self.modes: dict[str, ModeFit] = {}
        self.fused: FusionFit | None = None
        self.dropped: dict[str, Note] = {}

    def leave_out_stuck_readings(self) -> None:
        for name, keys in self.keys.items():
            limit = keys.get("threshold")
            self.readings, found = screened(self.readings, name, limit, None, detectors.OF_READINGS)
            code = "fit.stuck" if name else "fit.stuck_value"
            self.notes += [note(code, name=name, count=said.figures["count"]) for said in found]
        self.lives = self.readings

    def correct_for_conditions(self) -> None:
        for _ in self.progress([0], "Learning the conditions"):
            self.running, corrections = learn_corrections(self.lives, self.usual)
            self.lives = corrected(self.lives, self.running, corrections)
            names = list(self.lives[0].condition_names)
            self.table |= {"conditions": names, "running": written(self.running, 9)}
            for keys, correction in zip(self.keys.values(), corrections, strict=True):
                keys |= {"correction": written(correction, 9)} if correction else {}

    def screen_levels(self) -> None:
        """A failure mode screens its own. Each named signal learns how a sound sensor of it moves."""
        for name in self.free:
            self.lives, found = screened(self.lives, name, None, self.keys[name].get("valid_range"))
            self.notes += [note("fit.outliers", name=name, count=x.figures["count"]) for x in found]
        # A step on a common scale would not hold for each asset's readings.
        for name in self.keys.keys() - {BARE} - {n for n, s in self.scales.items() if s.varies}:
            if step := detectors.IMPLAUSIBLE_STEP.largest_step(series_of(self.lives, name)):
                repeats = detectors.STUCK_SENSOR.most_repeats(series_of(self.readings, name))
                self.keys[name] |= {"largest_step": rounded(step, 3), "most_repeats": repeats}

    def fit_points(self) -> None:
        """A point's readings are taken as they are, whatever the conditions."""
        for pattern, keys in self.points.items():
            if not (lives := self.point_lives.get(pattern)):
                read = any(members(self.recorded, pattern))
                self.unfitted[pattern] = note("fit.no_limit" if read else "fit.no_points")
            elif self.options.model == "adaptive":
                self.unfitted[pattern] = note("fit.adaptive_asked")
            else:
                settled = {key: keys[key] for key in keys.keys() - {"model", "direction"}}
                try:
                    self._fit(pattern, lives, settled)
                except InputError as error:
                    self.unfitted[pattern] = note("fit.points_unfit", why=error.args[0])

    def fit_modes(self, partly: bool) -> None:
        limited = {
            n: keys.get("threshold", 0) for n, keys in self.keys.items() if n not in self.free
        }
        seen = {} if self.lone else by_cause(self.lives, limited)
        obstacles = []
        for name in limited:
            try:
                self._fit_mode(name, seen.get(name, self.lives))
            except InputError as error:
                if not partly:
                    raise
                obstacles.append(error)
        rest = seen.get(None, [])
        if not (
            self.free and self._fit_free(rest, needed=not (limited or self.points))
        ) and failures_in(rest):
            rate = failures_in(rest) / sum(life.last_age for life in rest)
            self.table["hazard"] = {"unannounced": rounded(rate)}
        if obstacles and not (self.modes or self.fused or self.points):
            raise obstacles[0]
        self.notes += [error.args[0] for error in obstacles if self.points]
        for name in self.free:
            if name not in self.modes and not self.keys[name].setdefault("weight", 0.0):
                self.keys[name].pop("largest_step", None)
                self.dropped.setdefault(name, note("fit.adds_nothing"))

    def _fit_mode(self, name: str, lives: list[Life]) -> None:
        lives, duty = on_wear_clock(lives, self.running, name)
        try:
            self.keys[name] = self._fit(name, signal_lives(lives, name), self.keys[name])
        except InputError as error:
            raise InputError(_about(name, "fit.error_of", error.args[0])) from None
        self.keys[name] |= {"duty": written(duty)} if duty else {}

    def _fit(self, name: str, lives: list[Life], keys: Keys) -> Keys:
        def progress(jobs: list[Any], label: str) -> Iterable[Any]:
            return self.progress(jobs, f"{label} for {called(name)}" if name else label)

        mode = self.modes[name] = fit_mode(lives, keys, self.options, progress)
        self.notes += [_about(name, "fit.note_of", said) for said in mode.history.notes]
        return mode.keys

    def _fit_free(self, lives: list[Life], needed: bool) -> bool:
        """Whether the signals with no threshold explain the failures that no threshold does."""
        relevance, failures = relevance_of(lives, self.free), failures_in(lives)
        self.dropped = relevance.dropped
        if needed and failures < FEWEST_FAILURES:
            raise InputError(note("fit.no_thresholds", failures=failures, name=self.free[0]))
        if needed and not relevance.kept:
            raise InputError(note("fit.nothing_moves"))
        if not needed and not (relevance.kept and failures >= FEWEST_UNEXPLAINED):
            return False
        if can_fuse(lives, relevance):
            self.fused = fit_fusion(lives, relevance, self.running, self.options, self.progress)
            self.table |= self.fused.keys
            for name, keys in self.fused.signals.items():
                self.keys[name] |= keys
            return True
        best = max(relevance.kept, key=lambda name: failure_score(lives, name))
        if needed or failure_score(lives, best) > CLEARLY:
            self._fit_mode(best, lives)
        return best in self.modes

    def result(self, rows: Rows) -> Fit:
        modes, fused = list(self.modes.values()), self.fused
        interval = modes[0].history.interval if self.lone else usual_gap(self.recorded)
        self.table |= {"inspect_every": rounded(interval)} if interval else {}
        self.table |= {"fitted_on": marks_of(self.recorded)} if modes or fused else {}
        table = {"assets": ["*"]} | with_given(self.table, self.given, self.recorded)
        self._suit_the_costs(table, rows)
        verdict = self._verdict(table)
        signals = {name: self._signal(name) for name in (*self.keys, *self.points)}
        if BARE in signals:
            table = {"assets": ["*"]} | signals[BARE] | table
        else:
            table["signals"] = signals | {n: x for n, x in self.unread.items() if n not in signals}
        candidates = [
            row | {"signals": [name]} if name else row
            for name, mode in self.modes.items()
            for row in mode.candidates
        ] + (fused.candidates if fused else [])
        if verdict:
            # The file carries it too, so that the pages can show it.
            table["verdict"] = {"grade": verdict.grade, "reservations": verdict.reservations}
        roles = [self._role(name) for name in self.keys if name]
        roles.sort(key=lambda row: (row["name"] not in self.modes, -(row["weight"] or 0.0)))
        fit = Fit(
            "default", table, candidates, self.notes, verdict, roles, self.recorded, self.modes
        )
        fit.rows, fit.unfitted = rows, self.unfitted
        fit.adaptive = {name: self.written[name] | self._scatter(name) for name in self.points}
        if len(modes) == 1 and not fused:
            fit.log_likelihood, fit.pm = modes[0].log_likelihood, modes[0].pm
            fit.standard_errors = modes[0].standard_errors
        return fit

    def _signal(self, name: str) -> Keys:
        """The keys of a signal or a pattern, as they are written."""
        mode, scale = self.modes.get(name), self.scales.get(name)
        if mode and scale:
            lives = [life for _, life in members(self.recorded, name)]
            keys = written_back(mode.keys, self.written[name], scale, lives)
        else:
            keys = self.written[name] if scale or name in self.points else self.keys[name]
        return keys | self._scatter(name)

    def _scatter(self, name: str) -> Keys:
        if self.options.pooled:
            return {}
        series, keys = [], self.given | self.written[name]
        for _, life in members(self.recorded if name in self.points else self.lives, name):
            end = keys.get("threshold", keys.get("alert"))
            if life.own:
                signal = life.own.signals[life.names[0]]
                end = signal.alert if signal.stated_limit is None else signal.stated_limit
                end = end if end is None or name in self.points else end * life.own.gain(name)
            series.append((life.readings[1], end))
        return {"scatter": rounded(found, 2)} if (found := scatter_of(series)) else {}

    def _verdict(self, table: Keys) -> Verdict | None:
        """On a machine with the usual number of points, all at the limits of their scales."""
        verdicts = {name: mode.verdict for name, mode in self.modes.items() if mode.verdict}
        if self.lone:
            verdict = next(iter(verdicts.values()), None)
        elif verdicts or self.fused:
            signals = dict(self.keys)
            for pattern in self.points.keys() & self.modes.keys():
                count = median_high(filter(None, (len(x.names_in(pattern)) for x in self.recorded)))
                for number in range(count):
                    signals[pattern.replace("*", f"#{number}")] = self.modes[pattern].keys
            signals = {name: without_health(keys) for name, keys in signals.items()}
            typical = without_health(table) | {"signals": signals}
            typical.pop("stopped_below", None)
            verdict = combined(typical, self.recorded, verdicts, self.fused)
        else:
            return None
        return of_machines(verdict, self.recorded) if verdict and self.scales else verdict

    def _suit_the_costs(self, table: Keys, rows: Rows) -> None:
        costs, policy = table.get("costs", {}), table.get("policy", {})
        if lacks_pm_price(Costs.model_validate(costs), rows):
            every = (table, *self.keys.values(), *(mode.keys for mode in self.modes.values()))
            effects = [keys.pop("maintenance", None) for keys in every]
            self.notes += [note("fit.unpriced_pm")] * any(effects)
        # Points may be left with the adaptive model, and their rule is then to stay as well.
        if "replacement" in costs and "rule" not in policy and not self.points:
            table["policy"] = {"rule": "look-ahead"} | policy
            self.notes.append(note("fit.look_ahead"))

    def _role(self, name: str) -> Keys:
        why, fused = self.dropped.get(name), name in self.free and name not in self.modes
        return {
            "name": name,
            "role": "dropped"
            if why and name not in self.modes
            else "fused"
            if fused
            else "way to fail",
            "weight": self.keys[name].get("weight"),
            "why_dropped": why and str(why),
            "corrected": "correction" in self.keys[name],
        }


def _about(name: str, code: str, said: Note) -> Note:
    return note(code, name=called(name), said=said) if name else said
