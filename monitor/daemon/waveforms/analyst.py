"""The daemon's side of the analysis: a queue of jobs, and the thread that hands them to the worker."""

import logging
import pickle
import queue
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

import msgspec

from monitor.config.settings import Config
from monitor.daemon.children import start_child
from monitor.daemon.waveforms.spool import Spool
from monitor.health import Health
from monitor.inputs.waveforms.jobs import Job, Result
from monitor.text.notes import note

log = logging.getLogger("monitor")

# Of what waits to be analysed. One record may be larger, and then waits alone.
MOST_BYTES, MOST_JOBS = 64_000_000, 2000
# A worker with nothing to do for so long is ended, which gives its memory back.
_IDLE_SECONDS, _RETRY_SECONDS = 900.0, 5.0
_NICENESS = 5
_REMEMBERED = 20_000
_GONE = (OSError, EOFError, ValueError, pickle.UnpicklingError)


class _Worker:
    """One process, for one configuration."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.process = start_child("monitor.daemon.waveforms.worker", _NICENESS)

    def set_up(self) -> None:
        config = self.config
        types = {name: kind.model_copy() for name, kind in config.types.items()}
        self.ask((types, list(config.assets.rows.values()), config.waveform_sources, config.store))

    def ask(self, question: object) -> bytes:
        assert self.process.stdin is not None and self.process.stdout is not None
        pickle.dump(question, self.process.stdin, pickle.HIGHEST_PROTOCOL)
        self.process.stdin.flush()
        answer: bytes = pickle.load(self.process.stdout)
        return answer

    def end(self) -> None:
        with suppress(*_GONE), self.process:
            self.process.kill()


class Analyst:
    """Has jobs done in their order. Its methods are for any thread, and it calls `wake` after each job."""

    def __init__(self, config: Config, health: Health, wake: Callable[[], None]) -> None:
        self._config, self._health, self._wake = config, health, wake
        self._jobs: deque[tuple[Job, Future[Result]]] = deque()
        self._bytes, self._news, self._stopping = 0, threading.Condition(), threading.Event()
        self._thread: threading.Thread | None = None
        self._worker: _Worker | None = None
        self._told: set[int] = set()
        # Whether a record waits for more chunks, so that the passing of time is a job too.
        self.holding = bool(Spool(config.store.path).files())

    def configure(self, config: Config) -> None:
        """Has the next job done by this configuration."""
        self._config = config

    def submit(self, job: Job, may_refuse: bool = False) -> Future[Result]:
        """Queues a job. With `may_refuse`, it raises queue.Full if too much is waiting."""
        answer: Future[Result] = Future()
        with self._news:
            if may_refuse and (self._bytes >= MOST_BYTES or len(self._jobs) >= MOST_JOBS):
                raise queue.Full
            self._jobs.append((job, answer))
            self._bytes += len(job.payload)
            self._news.notify()
            if self._thread is None:
                self._thread = threading.Thread(target=self._serve, name="waveforms", daemon=True)
                self._thread.start()
        return answer

    def stop(self) -> None:
        """Ends the worker. What it has not answered was not acknowledged, and so comes again."""
        self._stopping.set()
        with self._news:
            self._news.notify()
        if worker := self._worker:
            worker.process.kill()
        if self._thread:
            self._thread.join(2)

    def _serve(self) -> None:
        while not self._stopping.is_set():
            with self._news:
                self._news.wait_for(lambda: self._jobs or self._stopping.is_set(), _IDLE_SECONDS)
            if self._jobs:
                self._answer_first()
            else:
                self._end_worker()
        self._end_worker()

    def _answer_first(self) -> None:
        job, answer = self._jobs[0]
        # A worker may be killed by chance. If a second dies too, the record is the cause.
        result = self._try(job) or self._try(job)
        if self._stopping.is_set():
            return
        result = result or Result(
            job.topic, [], [str(note("waveforms.killed"))], holding=self.holding
        )
        with self._news:
            self._jobs.popleft()
            self._bytes -= len(job.payload)
        self.holding = result.holding
        if job.payload:
            self._health.set("waveforms", result.trouble)
        self._log_once(result)
        answer.set_result(result)
        self._wake()

    def _try(self, job: Job) -> Result | None:
        try:
            worker = self._ready_worker()
            return msgspec.msgpack.decode(worker.ask(job), type=Result) if worker else None
        except _GONE:
            self._end_worker()
            return None

    def _ready_worker(self) -> _Worker | None:
        """One that cannot be started is no fault of a record's, so the jobs wait. None at a stop."""
        while not self._stopping.is_set():
            if self._worker and self._worker.config is self._config:
                return self._worker
            self._end_worker()
            try:
                self._worker = _Worker(self._config)
                self._worker.set_up()
            except (*_GONE, RuntimeError) as error:
                self._end_worker()
                if not self._stopping.is_set():
                    self._health.set("waveforms", note("waveforms.no_worker", error=repr(error)))
                self._stopping.wait(_RETRY_SECONDS)
        return None

    def _end_worker(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.end()

    def _log_once(self, result: Result) -> None:
        for remark in result.remarks:
            key = hash((remark.asset, remark.point, remark.said.code))
            if key not in self._told and len(self._told) < _REMEMBERED:
                self._told.add(key)
                log.warning("%s", remark)
