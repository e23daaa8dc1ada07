"""A thread that watches for a reason to refit, and runs one refit at a time."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec

from monitor.daemon.refits.keeper import ModelKeeper
from monitor.daemon.refits.process import FitJob, FitProcess
from monitor.errors import Failure, InputError
from monitor.fitting.kept import as_table
from monitor.health import Health
from monitor.refitting.learnt import basis_of
from monitor.refitting.ledger import Did, Ledger, RefitEntry
from monitor.refitting.trigger import Tally, reason_to_refit
from monitor.refitting.view import Activity, TypeView, view_of
from monitor.store.reader import reading
from monitor.store.store import Store
from monitor.store.tables import refits
from monitor.text.notes import Note, note
from monitor.timetable import Timetable

log = logging.getLogger("monitor")

_LOOK_SECONDS, _MOST_SETTLING = 1.0, 60.0
# The pause after a look and after a fit, as a multiple of the time that it took.
_REST_FROM_LOOKING, _REST_FROM_FITTING = 200, 3
_FIRST_RETRY, _LAST_RETRY = 60.0, 6 * 3600.0


@dataclass
class _Retry:
    text: str
    wait: float
    retry_at: float
    asked: Note | None


class Refitter:
    """The daemon's `Refits`. `call` runs a command on the deciding thread."""

    def __init__(
        self,
        keeper: ModelKeeper,
        path: Path,
        health: Health,
        call: Callable[[Callable[[Store], Any]], Future[Any]],
        timetable: Timetable,
    ) -> None:
        self._keeper, self._path, self._health, self._call = keeper, path, health, call
        self._tallies: dict[str, Tally] = {}
        self._asked: dict[str, Note] = {}
        self._retries: dict[str, _Retry] = {}
        self._due_since: dict[str, float] = {}
        self._seen: tuple[int, int] | None = None
        self._fitting: str | None = None
        self._process: FitProcess | None = None
        self._wake, self._stopping, self._rested_at = threading.Event(), False, 0.0
        self._thread = threading.Thread(target=self._watch, name="refits", daemon=True)
        self._thread.start()
        timetable.every(_LOOK_SECONDS, self._wake.set)

    def stop(self) -> None:
        """Ends the thread, and any fit that is running."""
        self._stopping = True
        self._wake.set()
        if process := self._process:
            process.kill()
        self._thread.join(1)

    @property
    def ledgers(self) -> Mapping[str, Ledger]:
        """Of each type."""
        return self._keeper.ledgers

    def view(self, name: str) -> TypeView:
        """How one type's model stands."""
        # In the order in which a refit passes them, so that none is seen as done too soon.
        activity: Activity = "queued" if name in self._asked else "idle"
        activity = "fitting" if self._fitting == name else activity
        retry = self._retries.get(name)
        activity = "failed" if retry and activity == "idle" else activity
        tally, trouble = self._tallies.get(name, Tally()), retry.text if retry else ""
        return view_of(name, self.ledgers[name], tally, activity, trouble)

    def proposals(self) -> list[str]:
        """The types for which a better model waits."""
        return [name for name, ledger in self.ledgers.items() if ledger.is_proposing]

    def ask(self, name: str, by: str) -> None:
        """Queues a fit."""
        self._asked[name] = note("refit.asked", by=by)
        self._wake.set()

    def change(self, name: str, did: Did, number: int | None, by: str, why: str) -> Future[None]:
        """Accepts, declines or undoes a model, on the deciding thread."""
        return self._call(lambda _: self._keeper.change(name, did, number, by, why))

    def _watch(self) -> None:
        look_at = 0.0
        while True:
            if not self._asked:
                self._wake.wait()
            self._wake.clear()
            if self._stopping:
                return
            if time.monotonic() < look_at and not self._asked:
                continue
            began, before = time.thread_time(), self._tallies
            self._look()
            look_at = time.monotonic() + _REST_FROM_LOOKING * (time.thread_time() - began)
            if due := self._next(before):
                self._refit(*due)
            troubles = " ".join(retry.text for retry in self._retries.values())
            if troubles or "refit" in self._health.faults():
                self._health.set("refit", troubles or None)

    def _look(self) -> None:
        try:
            with reading(self._path) as reader:
                ends = reader.end_of("journal"), reader.end_of("decisions")
                if ends != self._seen:
                    self._tallies, self._seen = refits.tallies(reader.sql), ends
        except (Failure, InputError):
            log.debug("The store cannot be read now. The daemon says why.", exc_info=True)

    def _next(self, before: dict[str, Tally]) -> tuple[str, Note, bool] | None:
        """A type, the reason to refit it, and whether a person has asked."""
        ledgers, now, found = self.ledgers, time.monotonic(), []
        for name in {*self._asked, *self._retries} - ledgers.keys():
            self._asked.pop(name, None)
            self._retries.pop(name, None)
        for name, ledger in ledgers.items():
            tally, retry = self._tallies.get(name, Tally()), self._retries.get(name)
            if name in self._asked:
                return name, self._asked[name], True
            reason = None
            if ledger.written.refit.rule != "never":
                reason = reason_to_refit(tally, ledger.tally)
            asked = retry.asked if retry else None
            if not (reason := asked or reason):
                self._due_since.pop(name, None)
                self._retries.pop(name, None)
                continue
            since = self._due_since.setdefault(name, now)
            # While lives still pour in, as in an import, a fit would be out of date at once.
            settled = tally.ended == before.get(name, Tally()).ended or now > since + _MOST_SETTLING
            if settled and now >= max(self._rested_at, retry.retry_at if retry else 0.0):
                found.append((since, (name, reason, bool(asked))))
        return min(found)[1] if found else None

    def _refit(self, name: str, reason: Note, asked: bool) -> None:
        self._fitting, began = name, time.monotonic()
        self._asked.pop(name, None)
        try:
            if ledger := self.ledgers.get(name):
                refit = self._fitted(name, ledger, reason, asked)
                self._call(lambda _: self._keeper.keep(name, refit)).result()
            self._retries.pop(name, None)
        except (Failure, OSError, queue.Full, msgspec.DecodeError) as error:
            if self._stopping:
                return
            earlier = self._retries.get(name)
            wait = min(2 * earlier.wait, _LAST_RETRY) if earlier else _FIRST_RETRY
            why = str(error).rstrip(".")
            text = str(note("refit.unfinished", name=name, why=why, minutes=wait / 60))
            # What a person asked for is tried once more, and then only if the type is due.
            retry_at, again = time.monotonic() + wait, asked and not earlier
            self._retries[name] = _Retry(text, wait, retry_at, reason if again else None)
        self._fitting, now = None, time.monotonic()
        self._rested_at = now + _REST_FROM_FITTING * (now - began)
        self._due_since.pop(name, None)

    def _fitted(self, name: str, ledger: Ledger, reason: Note, asked: bool) -> RefitEntry:
        tally, tables = self._tallies.get(name, Tally()), (ledger.written, ledger.in_use)
        written, in_use = map(as_table, tables)
        job = FitJob(str(self._path), name, written, in_use, asked, list(ledger.rows.values()))
        process = self._process = FitProcess(job)
        log.info(note("refit.started", name=name, process=process.pid, reason=reason))
        if self._stopping:
            process.kill()
        found = process.result()
        outcome = (None, found) if isinstance(found, str) else (found, "")
        basis = basis_of(ledger.written)
        return RefitEntry(datetime.now(UTC), str(reason), tally, basis, ledger.in_force, *outcome)
