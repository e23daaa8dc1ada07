"""The whole way from a record's samples to its indicators and its diagnosis."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from monitor.errors import InputError
from monitor.text.notes import Note, note
from monitor.vibration import naming, quality
from monitor.vibration.bearings import MOST_BEARINGS, Orders
from monitor.vibration.defects import HARMONICS, LINE, ORDERS, SLIP, Family, Impacts
from monitor.vibration.diagnosis import Diagnosis, Line, Summary
from monitor.vibration.samples import (
    INDICATORS,
    Acceleration,
    checked_rate,
    checked_rpm,
    checked_samples,
    checked_unit,
)
from monitor.vibration.spectra import Spectra, Spectrum, spectra_of
from monitor.vibration.speed import Speed, true_speed

# The band of ISO 10816, in Hz, and the least time that resolves its lower end.
_ISO_BAND, _LEAST_SECONDS = (10.0, 1000.0), 0.15
# In fewer turns, neighbouring orders run together.
_LEAST_TURNS = 6
_LEAST_SAMPLES = 128
# Clipping this share of the samples of noise takes 1 % off its RMS.
_HEAVY_CLIPPING = 0.01
_ORDER_OF = {"bpfo": "outer", "bpfi": "inner", "bsf": "ball"}

AnyOrders = Orders | Mapping[str, float]


@dataclass(frozen=True)
class Analysis:
    """What one record shows. An indicator that it cannot support is None, and `notes` say why."""

    indicators: dict[str, float | None]
    summary: Summary
    notes: tuple[Note, ...] = ()

    @property
    def rpm(self) -> float | None:
        """The shaft's speed as the record shows it, or else as it was stated."""
        return self.summary.rpm

    @property
    def diagnosis(self) -> Diagnosis:
        """The fault, by this record alone."""
        return self.summary.diagnosis


def analyse(
    samples: ArrayLike,
    rate: float,
    rpm: float | None = None,
    unit: str = "g",
    orders: AnyOrders | Sequence[AnyOrders] | None = None,
) -> Analysis:
    """The indicators, the true speed and the diagnosis of one channel of vibration.

    `rate` is in samples a second, and `rpm` may be a nameplate's. `orders` has a bearing's `bpfo`,
    `bpfi`, `bsf` and `ftf`, or is a list of those.

    >>> import numpy as np
    >>> samples = 7.07 * np.sin(2 * np.pi * 24.5 * np.arange(25600) / 25600)
    >>> found = monitor.analyse(samples, rate=25600, rpm=1500, unit="mm/s")
    >>> round(found.indicators["velocity"], 1), round(found.rpm), found.diagnosis.fault
    (5.0, 1470, 'imbalance')
    """
    return Examination(samples, rate, rpm, unit, orders).analysis


def checked_orders(orders: Any) -> list[Orders]:
    """Those of each bearing. Raises InputError if they are none."""
    listed = [] if orders is None else orders if isinstance(orders, list | tuple) else [orders]
    if len(listed) > MOST_BEARINGS:
        raise InputError(note("vibration.many_bearings", most=MOST_BEARINGS))
    try:
        return [Orders.model_validate(each) for each in listed]
    except ValidationError as error:
        first = error.errors()[0]
        if own := first.get("ctx", {}).get("error"):
            raise InputError(*own.args) from None
        raise InputError(note("vibration.no_orders", orders=orders)) from None


@dataclass
class _Findings:
    """What is known of a record so far."""

    indicators: dict[str, float | None]
    notes: list[Note] = field(default_factory=list)
    # Those of the notes that cast doubt on a diagnosis.
    flaws: list[Note] = field(default_factory=list)
    unsupported: set[str] = field(default_factory=set)

    def flawed(self, flaw: Note, spoilt: Iterable[str]) -> None:
        self.notes.append(flaw)
        self.flaws.append(flaw)
        self.unsupported.update(spoilt)


class Examination:
    """An `analysis`, with the record and the spectra behind it, for whoever draws them.

    `band` is the row of the modulation that shows the diagnosis best.
    """

    def __init__(
        self, samples: Any, rate: float, rpm: float | None, unit: str, orders: Any
    ) -> None:
        self.record = Acceleration(checked_samples(samples), checked_rate(rate), checked_unit(unit))
        self.bearings = checked_orders(orders)
        self.spectra: Spectra | None = None
        self.band = 0
        names = [name for name in INDICATORS if self.bearings or name not in _ORDER_OF]
        self._found = found = _Findings(dict.fromkeys(names))
        summary = self._examine(checked_rpm(rpm))
        kept = {k: None if k in found.unsupported else v for k, v in found.indicators.items()}
        self.analysis = Analysis(kept, summary, tuple(found.notes))

    def _undiagnosed(self, why: Note, rpm: float | None) -> Summary:
        self._found.notes.append(why)
        return Summary(Diagnosis(None, None, (why,)), rpm)

    def _examine(self, rpm: float | None) -> Summary:
        record, found, shaft = self.record, self._found, rpm / 60 if rpm else None
        if rpm == 0:
            return self._undiagnosed(note("quality.stopped"), 0.0)
        if record.count < _LEAST_SAMPLES:
            return self._undiagnosed(note("quality.few_samples", count=len(record.samples)), rpm)
        moments = quality.moments_of(record)
        if moments is None:
            return self._undiagnosed(note("quality.flat"), None)
        self.spectra = spectra = spectra_of(record, shaft, self._reach(shaft), moments.rms)
        velocity = self._velocity(spectra.velocity)
        turns = (shaft or 0) / spectra.velocity.step
        # The second harmonic must lie well under the Nyquist frequency.
        resolved = shaft and turns >= _LEAST_TURNS and shaft < record.rate / 6
        speed = true_speed(spectra, shaft) if shaft and resolved else None
        summary = self._diagnose(spectra, speed, moments, velocity) if speed else None
        lively = speed and summary and (speed.seen or summary.diagnosis.fault)
        if not lively and quality.is_still(moments, velocity, shaft):
            found.unsupported.update(INDICATORS)
            found.notes.clear()
            return self._undiagnosed(note("quality.standstill", rms=moments.rms), 0.0)
        if summary:
            return summary
        self._measure(spectra, moments, velocity)
        if shaft is None:
            return self._undiagnosed(note("quality.no_speed"), None)
        if turns >= _LEAST_TURNS:
            return self._undiagnosed(note("quality.fast_shaft", rate=record.rate, rpm=rpm), rpm)
        need = {"least": _LEAST_TURNS, "seconds": _LEAST_TURNS / shaft}
        return self._undiagnosed(note("quality.few_turns", turns=turns, **need), rpm)

    def _reach(self, shaft: float | None) -> float:
        """In Hz: past the last harmonic of any defect, and its sideband, at the highest speed."""
        stated = [order for bearing in self.bearings for order in bearing.strikes().values()]
        highest = max([*stated, 5.0]) if stated else ORDERS[1]
        return shaft * 1.1 * (len(HARMONICS) * highest + 2) if shaft else 1000.0

    def _velocity(self, spectrum: Spectrum) -> float | None:
        record, notes = self.record, self._found.notes
        if record.rate < 2 * _ISO_BAND[1]:
            notes.append(note("quality.slow_sampling", rate=record.rate))
        elif (seconds := record.count / record.rate) < _LEAST_SECONDS:
            notes.append(note("quality.brief", seconds=seconds, least=_LEAST_SECONDS))
        else:
            return math.sqrt(spectrum.between(*_ISO_BAND).sum())
        return None

    def _measure(self, spectra: Spectra, moments: quality.Moments, velocity: float | None) -> None:
        """The indicators that need no speed, and the flaws that spoil them."""
        found, envelope = self._found, spectra.envelope
        found.indicators |= {
            "velocity": velocity,
            "acceleration": moments.rms,
            "peak": moments.peak,
            "crest": moments.peak / moments.rms,
            "kurtosis": moments.kurtosis,
            "envelope": math.sqrt(envelope.power.sum()) if envelope else None,
        }
        share = quality.clipped_share(self.record.samples)
        if share > _HEAVY_CLIPPING:
            found.flawed(note("quality.clipped", share=share), INDICATORS)
        elif share:
            found.notes.append(note("quality.peaks_clipped", share=share))
            found.unsupported.update(("peak", "crest", "kurtosis"))
        if velocity and quality.is_loose(spectra.velocity, velocity):
            found.flawed(note("quality.loose"), INDICATORS)

    def _diagnose(
        self, spectra: Spectra, speed: Speed, moments: quality.Moments, velocity: float | None
    ) -> Summary:
        found, envelope, modulation = self._found, spectra.envelope, spectra.modulation
        self._measure(spectra, moments, velocity)
        impacts = modulation and Impacts(modulation, speed)
        parts = impacts.parts(self.bearings) if impacts else {}
        others = impacts.tallest(4) if impacts else []
        defect = naming.defect_of(impacts, parts, others) if impacts else None
        shaft, diagnosis = speed.hertz, None
        if impacts and defect:
            self.band, parts = defect.family.band, parts | {defect.fault: defect.family}
            if not speed.seen and defect.fault in ("outer", "inner"):
                shaft = self._speed_by(defect, shaft)
            diagnosis = naming.bearing_diagnosis(impacts, defect, shaft, found.flaws)
        elif speed.seen and velocity and not found.flaws:
            diagnosis = naming.shaft_diagnosis(spectra.velocity, shaft, velocity)
        if not speed.seen and shaft == speed.hertz:
            found.notes.append(note("quality.unseen_speed"))
        faults = naming.shaft_lines(spectra.velocity, shaft)
        found.indicators |= {"1x": faults["imbalance"].level, "2x": faults["misalignment"].level}
        lines: list[Line] = []
        if envelope:
            faults |= {part: self._line(envelope, shaft, own, part) for part, own in parts.items()}
            lines = [self._line(envelope, shaft, family) for family in others]
            found.indicators |= {
                name: faults[part].level
                for name, part in _ORDER_OF.items()
                if part in faults and faults[part].order * shaft < envelope.top
            }
        nothing = "nothing" if self.bearings else "nothing_without_orders"
        return Summary(
            diagnosis or Diagnosis(None, None, (note(f"diagnosis.{nothing}"), *found.flaws)),
            round(shaft * 60, 2),
            {part: round(family.score, 2) for part, family in parts.items()},
            {} if found.flaws else {fault: _rounded(line) for fault, line in faults.items()},
            tuple(map(_rounded, lines)),
            _floor(envelope, shaft),
        )

    def _speed_by(self, defect: naming.Defect, stated: float) -> float:
        """Where the shaft itself is not seen, a race's line shows its speed, but for the slip."""
        orders = [own for each in self.bearings if (own := each.strikes().get(defect.fault))]
        speeds = [defect.family.hertz / order for order in orders]
        return min(speeds, key=lambda speed: abs(speed - stated))

    def _line(self, envelope: Spectrum, shaft: float, family: Family, part: str = "") -> Line:
        """A family's first line in the envelope. If it has none, the tallest where it would lie."""
        ranges = [(family.hertz - envelope.step, family.hertz + envelope.step)]
        if part in SLIP and family.ratios[0] <= LINE:
            orders = [own for each in self.bearings if (own := each.strikes().get(part))]
            under, over = SLIP[part]
            ranges = [(own * shaft * (1 + under), own * shaft * (1 + over)) for own in orders]
        if ranges[0][0] > envelope.top:
            return Line(ranges[0][0] / shaft, 0.0)
        hertz = max((envelope.peak(*range_) for range_ in ranges), key=envelope.level)
        return Line(hertz / shaft, envelope.level(hertz))


def _floor(envelope: Spectrum | None, shaft: float) -> float:
    """The level that a line of the envelope's noise has, among the orders of defects."""
    power = envelope.between(*(order * shaft for order in ORDERS)) if envelope else np.zeros(0)
    if not len(power):
        return 0.0
    return float(f"{math.sqrt(4 * np.sort(power)[len(power) // 2] / math.log(2)):.3g}")


def _rounded(line: Line) -> Line:
    return Line(round(line.order, 3), float(f"{line.level:.3g}"))
