"""The detectors in use, and the order in which a history goes through them.

A new one is a frozen dataclass of its parameters with a method `faults`, and a place in a list here.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol

import numpy as np

from monitor.signals.screening.renewal import Renewal
from monitor.signals.screening.sensor import ImpossibleValue, StuckSensor
from monitor.signals.screening.series import Series
from monitor.signals.screening.standstill import Standstill
from monitor.signals.screening.steps import ImplausibleStep
from monitor.signals.screening.wild import WildReading
from monitor.wear.base import Array


class Detector(Protocol):
    """Finds one kind of wrong reading in lives that have been cut."""

    def faults(self, series: Series) -> Array:
        """Whether each place of the series holds one."""


# These two say where a life runs, so they come before a history is cut into lives.
STANDSTILL = Standstill()
RENEWAL = Renewal()

STUCK_SENSOR = StuckSensor()
IMPOSSIBLE_VALUE = ImpossibleValue()
WILD_READING = WildReading()
IMPLAUSIBLE_STEP = ImplausibleStep()

# For readings as they came. A correction for the conditions would hide a repeat.
OF_READINGS: tuple[Detector, ...] = (STUCK_SENSOR,)
# For corrected levels, since a change of load is no fault. The grossest come first.
OF_LEVELS: tuple[Detector, ...] = (IMPOSSIBLE_VALUE, WILD_READING, IMPLAUSIBLE_STEP)


def faults_in(series: Series, detectors: Iterable[Detector]) -> Array:
    """The places that any of these detectors takes. Each sees only what those before it left."""
    found = np.zeros(len(series.values), bool)
    for detector in detectors:
        left = replace(series, ages=series.ages[~found], values=series.values[~found])
        found[~found] = detector.faults(left)
    return found
