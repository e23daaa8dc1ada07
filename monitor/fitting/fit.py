"""From a history to a type that runs as it is.

The history is mended and cut into lives. Its readings are screened, and corrected for the
conditions. Each failure is put down to a cause, and each failure mode is then fitted by itself.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from monitor.errors import InputError
from monitor.fitting.causes import CLEARLY, FEWEST_UNEXPLAINED, by_cause, failure_score
from monitor.fitting.conditions.corrections import corrected, learn_corrections
from monitor.fitting.conditions.duty import on_wear_clock
from monitor.fitting.fusion.fit import FusionFit, can_fuse, fit_fusion
from monitor.fitting.fusion.relevance import relevance_of
from monitor.fitting.kept import by_signal, with_given
from monitor.fitting.keys import Keys, rounded, written
from monitor.fitting.mode import ModeFit, fit_mode
from monitor.fitting.options import FitOptions, Progress, silently
from monitor.fitting.past.faults import screened, series_of
from monitor.fitting.past.history import FEWEST_FAILURES
from monitor.fitting.past.lives import (
    Life,
    clock_and_lives,
    failures_in,
    signal_lives,
    usual_gap,
    without_unread,
)
from monitor.fitting.past.marks import marks_of
from monitor.fitting.past.mending import mend_notes, mended
from monitor.fitting.result import Fit
from monitor.fitting.verdict import combined
from monitor.fleet.messages import MOST_SIGNALS, Event, Reading, without_thresholds
from monitor.fleet.signal import BARE
from monitor.signals.conditions import OperatingEnvelope
from monitor.signals.screening import detectors
from monitor.text.notes import Note, note


def fit_history(
    messages: list[Reading | Event],
    given: Keys,
    options: FitOptions,
    conditions: Sequence[str] = (),
    progress: Progress = silently,
) -> Fit:
    """Fits a type to messages in order. Every name that is not a condition is a signal."""
    messages = list(map(without_thresholds, messages))
    names = _names_in(messages)
    if absent := [condition for condition in conditions if condition not in names]:
        raise InputError(note("fit.no_condition", name=absent[0]))
    signals = [name for name in names if name not in conditions]
    if not signals or len(names) > MOST_SIGNALS:
        raise InputError(note("fit.signal_count", most=MOST_SIGNALS))
    messages, mends = (messages, []) if options.pooled else mended(messages, given, conditions)
    usage = given.get("clock") == "usage"
    clock, lives, notes = clock_and_lives(messages, given.get("unit"), usage, signals, conditions)
    fit = fit_lives(lives, given | clock, options, progress)
    fit.mended, fit.notes[:0] = mends, mend_notes(mends) + notes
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
) -> Fit:
    """Fits a type to lives. `given` has the keys that are settled, such as thresholds and costs.

    A signal or a condition that was never read is left out.
    With `partly`, a signal with a threshold that cannot be fitted is left without a model.
    """
    if not lives:
        raise InputError(note("history.no_readings"))
    lives = without_unread(lives)
    fitting = _Fitting(lives, given, options, progress)
    if not options.pooled:
        fitting.leave_out_stuck_readings()
    if lives[0].condition_names:
        fitting.correct_for_conditions()
    fitting.screen_levels()
    fitting.fit_modes(partly)
    return fitting.result()


class _Fitting:
    """The steps of one fit. `table` gathers what is learnt of the type, and `keys` of each signal."""

    def __init__(self, lives: list[Life], given: Keys, options: FitOptions, progress: Progress):
        self.options, self.progress = options, progress
        # As they were recorded, then without stuck readings, and then as corrected levels.
        self.recorded = self.readings = self.lives = lives
        self.given, self.keys = by_signal(given, lives[0].names)
        # Thresholds hold in the usual conditions, so those of an earlier fit are kept.
        usual = self.given.pop("running", {}).get("usual", ())
        self.usual = dict(zip(self.given.pop("conditions", ()), usual, strict=False))
        # A lone signal is the failure mode, threshold or none, and every failure is its own.
        self.lone = len(self.keys) == 1
        self.free = [n for n, keys in self.keys.items() if not (self.lone or "threshold" in keys)]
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
        for name in self.keys.keys() - {BARE}:
            if step := detectors.IMPLAUSIBLE_STEP.largest_step(series_of(self.lives, name)):
                repeats = detectors.STUCK_SENSOR.most_repeats(series_of(self.readings, name))
                self.keys[name] |= {"largest_step": rounded(step, 3), "most_repeats": repeats}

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
        if not (self.free and self._fit_free(rest, needed=not limited)) and failures_in(rest):
            rate = failures_in(rest) / sum(life.last_age for life in rest)
            self.table["hazard"] = {"unannounced": rounded(rate)}
        if obstacles and not (self.modes or self.fused):
            raise obstacles[0]
        for name in self.free:
            if name not in self.modes and not self.keys[name].setdefault("weight", 0.0):
                self.keys[name].pop("largest_step", None)
                self.dropped.setdefault(name, note("fit.adds_nothing"))

    def _fit_mode(self, name: str, lives: list[Life]) -> None:
        lives, duty = on_wear_clock(lives, self.running, name)

        def progress(jobs: list[Any], label: str) -> Iterable[Any]:
            return self.progress(jobs, f"{label} for {name}" if name else label)

        try:
            mode = fit_mode(signal_lives(lives, name), self.keys[name], self.options, progress)
        except InputError as error:
            raise InputError(_about(name, "fit.error_of", error.args[0])) from None
        mode.keys |= {"duty": written(duty)} if duty else {}
        self.modes[name], self.keys[name] = mode, mode.keys
        self.notes += [_about(name, "fit.note_of", said) for said in mode.history.notes]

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

    def result(self) -> Fit:
        modes, fused = list(self.modes.values()), self.fused
        interval = modes[0].history.interval if self.lone else usual_gap(self.recorded)
        self.table |= {"inspect_every": rounded(interval), "fitted_on": marks_of(self.recorded)}
        table = with_given(self.table, self.given, self.recorded)
        self._suit_the_costs(table)
        if BARE in self.keys:
            table = {"assets": ["*"]} | self.keys[BARE] | table
        else:
            table = {"assets": ["*"]} | table | {"signals": self.keys}
        candidates = [
            row | {"signals": [name]} if name else row
            for name, mode in self.modes.items()
            for row in mode.candidates
        ] + (fused.candidates if fused else [])
        verdicts = {name: mode.verdict for name, mode in self.modes.items() if mode.verdict}
        verdict = modes[0].verdict if self.lone else combined(table, self.recorded, verdicts, fused)
        if verdict:
            # The file carries it too, so that the pages can show it.
            table["verdict"] = {"grade": verdict.grade, "reservations": verdict.reservations}
        roles = [self._role(name) for name in self.keys if name]
        roles.sort(key=lambda row: (row["name"] not in self.modes, -(row["weight"] or 0.0)))
        fit = Fit(
            "default", table, candidates, self.notes, verdict, roles, self.recorded, self.modes
        )
        if len(modes) == 1 and not fused:
            fit.log_likelihood, fit.pm = modes[0].log_likelihood, modes[0].pm
            fit.standard_errors = modes[0].standard_errors
        return fit

    def _suit_the_costs(self, table: Keys) -> None:
        costs, policy = table.get("costs", {}), table.get("policy", {})
        if "replacement" in costs and "pm" not in costs:
            effects = [keys.pop("maintenance", None) for keys in (table, *self.keys.values())]
            self.notes += [note("fit.unpriced_pm")] * any(effects)
        if "replacement" in costs and "rule" not in policy:
            table["policy"] = {"rule": "look-ahead"} | policy
            self.notes.append(note("fit.look_ahead"))

    def _role(self, name: str) -> Keys:
        why = self.dropped.get(name)
        return {
            "name": name,
            "role": "way to fail" if name in self.modes else "dropped" if why else "fused",
            "weight": self.keys[name].get("weight"),
            "why_dropped": why and str(why),
            "corrected": "correction" in self.keys[name],
        }


def _about(name: str, code: str, said: Note) -> Note:
    return note(code, name=name, said=said) if name else said
