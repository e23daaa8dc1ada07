"""Reports bad messages, at a rate that a broken sensor cannot turn into a flood."""

import logging
import time

from monitor.inputs.payloads.names import Unused
from monitor.journal.changes import Output
from monitor.journal.delivery import Delivery, Outcomes, rejection
from monitor.text.notes import Note, note

log = logging.getLogger("monitor")

BURST, PER_SECOND = 1000, 20
_LOG_SECONDS = 1.0
_SUMMARY_SECONDS = 10.0
_NAMES_REMEMBERED = 20_000


class Rejections:
    """Limits the reports on `monitor/rejected`, with a token bucket."""

    def __init__(self) -> None:
        self._allowed, self._held_back = float(BURST), 0
        self._filled = self._summarised = time.monotonic()
        self._logged = 0.0
        self._told: set[int] = set()

    def reports(self, outcomes: Outcomes) -> list[Output]:
        """The reports of a step's refused messages and unused names."""
        now = time.monotonic()
        self._allowed = min(self._allowed + PER_SECOND * (now - self._filled), BURST)
        self._filled, reports = now, []
        for delivery, outcome in outcomes:
            if delivery.unused:
                reports += self._news_of(delivery, delivery.unused)
            # A request or an import gets its answer directly.
            for reason in outcome.errors if delivery.topic else ():
                if self._allowed < 1:
                    self._held_back += 1
                    continue
                self._allowed -= 1
                reports.append(rejection(delivery.topic, reason, delivery.payload, delivery.plant))
                if now - self._logged >= _LOG_SECONDS:
                    self._logged = now
                    log.warning("Rejected a message on %.200r: %s", delivery.topic, reason)
        if self._held_back and now - self._summarised >= _SUMMARY_SECONDS:
            summary = note("daemon.more_rejected", count=self._held_back, limit=PER_SECOND)
            reports.append(rejection("", summary, b""))
            self._held_back, self._summarised = 0, now
        return reports

    def remarks(self, reasons: list[Note]) -> list[Output]:
        """The reports of messages that were used all the same."""
        told = reasons[: int(self._allowed)]
        self._allowed -= len(told)
        for reason in told:
            log.warning("%s", reason)
        return [rejection("", reason, b"") for reason in told]

    def _news_of(self, delivery: Delivery, unused: list[Unused]) -> list[Output]:
        """Once for each type and name. One that is past the limit is told when it next comes."""
        reports = []
        for key in unused:
            if hash(key) not in self._told and self._allowed >= 1:
                if len(self._told) >= _NAMES_REMEMBERED:
                    self._told.clear()
                self._told.add(hash(key))
                self._allowed -= 1
                log.warning("%s", reason := str(key))
                reports.append(rejection(delivery.topic or "http", reason, delivery.payload))
        return reports
