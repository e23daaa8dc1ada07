"""The broker's messages that wait for an analysis, while those of other assets pass them."""

import time
from collections import Counter, deque
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from monitor.daemon.waveforms.analyst import MOST_BYTES, MOST_JOBS, Analyst
from monitor.errors import InputError
from monitor.fleet.register import Assets
from monitor.inputs.waveforms.jobs import Job, Result
from monitor.journal.delivery import Delivery
from monitor.mqtt.bulk_socket import Incoming
from monitor.mqtt.channel import Channel

# How often the records that wait for chunks are looked at.
_EXPIRE_SECONDS = 2.0
# The asset of a record that only its payload names.
_UNKNOWN = ""


class Waiting(Struct):
    """A record, or a plain delivery behind one. It is acknowledged on the channel that it came by."""

    work: Job | Delivery
    message: Incoming | None = None
    channel: Channel | None = None
    assets: frozenset[str] = frozenset()
    answer: Future[Result] | None = None

    @property
    def is_ready(self) -> bool:
        """Whether it needs nothing more of the analyst."""
        return self.answer.done() if self.answer else isinstance(self.work, Delivery)

    def delivery(self) -> Delivery:
        """For one that is ready."""
        if isinstance(job := self.work, Delivery):
            return job
        assert self.answer is not None
        result = self.answer.result()
        return Delivery([*result.readings], job.arrived, result.topic, job.payload, result.errors)


class WaitingLine:
    """Keeps each asset's messages in order: work that is reported after a record waits behind it."""

    def __init__(self, analyst: Analyst, assets: Assets) -> None:
        self._analyst, self.assets = analyst, assets
        self._waiting, self._unsent = deque[Waiting](), deque[Waiting]()
        self._counts, self._bytes, self._expire_at = Counter[str](), 0, 0.0

    @property
    def is_full(self) -> bool:
        """Whether further messages have to stay with the link, and then with the broker."""
        return self._bytes >= MOST_BYTES or len(self._waiting) >= MOST_JOBS

    @property
    def has_ready(self) -> bool:
        """Whether the first in the line can be stored."""
        return bool(self._waiting) and self._waiting[0].is_ready

    def holds_up(self, delivery: Delivery) -> bool:
        """Whether a plain delivery may concern the asset of a record that is waiting."""
        if not self._waiting:
            return False
        assets = self._assets_of(delivery)
        if _UNKNOWN in self._counts and any(map(self._has_waveforms, assets)):
            return True
        return not self._counts.keys().isdisjoint(assets)

    def add(self, work: Job | Delivery, message: Incoming | None, channel: Channel | None) -> None:
        """Puts it at the end."""
        self._append(Waiting(work, message, channel, self._assets_of(work)))

    def take_ready(self) -> list[Waiting]:
        """Those at the front that can be stored."""
        ready = []
        while self.has_ready:
            ready.append(first := self._waiting.popleft())
            if self._unsent and self._unsent[0] is first:
                self._unsent.popleft()
            self._bytes -= len(first.work.payload)
            self._counts -= Counter(first.assets)
        return ready

    def go_on(self, stored: list[Waiting], now: int) -> None:
        """Once a step is on disk, hands out the records whose speed it may have brought."""
        for result in (each.answer.result() for each in stored if each.answer):
            for path in result.spent:
                with suppress(OSError):
                    Path(path).unlink()
        if self._analyst.holding and not self._waiting and time.monotonic() >= self._expire_at:
            self._expire_at = time.monotonic() + _EXPIRE_SECONDS
            self._append(Waiting(Job(now)))
        while self._unsent and isinstance(job := self._unsent[0].work, Job):
            self._unsent.popleft().answer = self._analyst.submit(job)

    def _append(self, waiting: Waiting) -> None:
        self._waiting.append(waiting)
        self._unsent.append(waiting)
        self._counts.update(waiting.assets)
        self._bytes += len(waiting.work.payload)

    def _assets_of(self, work: Job | Delivery) -> frozenset[str]:
        names = [work.asset] if isinstance(work, Job) else [m.asset for m in work.messages]
        return frozenset(map(self.assets.name_of, names))

    def _has_waveforms(self, asset: str) -> bool:
        with suppress(InputError):
            return bool(self.assets[self.assets.type_of(asset)].waveforms)
        return False
