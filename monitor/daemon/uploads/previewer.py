"""Has uploads read in another process, one at a time, and keeps what came of each."""

import pickle
import queue
import secrets
import subprocess
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field

from monitor.daemon.children import start_child
from monitor.text.notes import Note, note
from monitor.uploads.preview import Job, Preview, Remark

# The process waits so long for the next answer to a question, and then gives its memory back.
_IDLE_SECONDS, _NICENESS = 120.0, 5
_GONE = (OSError, EOFError, ValueError, pickle.UnpicklingError)


@dataclass
class Look:
    """One reading of an upload. Whoever takes it in names the `token` of the one that they saw."""

    job: Job
    token: str = field(default_factory=lambda: secrets.token_hex(6))
    began: float = field(default_factory=time.monotonic)
    progress: Note = field(default_factory=lambda: note("upload.waiting"))
    preview: Preview | None = None
    is_wanted: bool = True

    @property
    def seconds(self) -> int:
        """Since it was asked for."""
        return round(time.monotonic() - self.began)


class Previewer:
    """Its methods are for any thread."""

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[Look | None] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None
        self._in_hand: Look | None = None
        self._thread = threading.Thread(target=self._serve, name="previews", daemon=True)
        self._lock = threading.Lock()

    def begin(self, job: Job) -> Look:
        """Queues a reading."""
        self._waiting.put(look := Look(job))
        with self._lock:
            if self._thread.ident is None:
                self._thread.start()
        return look

    def call_off(self, look: Look) -> None:
        """Ends a reading that nobody waits for any more."""
        with self._lock:
            look.is_wanted = False
            if look is self._in_hand and self._process:
                self._process.kill()

    def stop(self) -> None:
        """Ends the process. No reading is begun after this."""
        self._waiting.put(None)
        if process := self._process:
            process.kill()

    def _serve(self) -> None:
        while True:
            try:
                look = self._waiting.get(timeout=_IDLE_SECONDS)
            except queue.Empty:
                self._end_process()
                continue
            if look is None:
                return self._end_process()
            self._answer(look)

    def _answer(self, look: Look) -> None:
        try:
            with self._lock:
                if not look.is_wanted:
                    return
                process = self._process = self._process or start_child(
                    "monitor.uploads.worker", _NICENESS
                )
                self._in_hand = look
            assert process.stdin is not None and process.stdout is not None
            pickle.dump(look.job, process.stdin)
            process.stdin.flush()
            while isinstance(said := pickle.load(process.stdout), Note):
                look.progress = said
        except _GONE:
            said = None
        with self._lock:
            self._in_hand = None
        if said is None or not look.is_wanted:
            self._end_process()
        look.preview = said or Preview(question=Remark(str(note("upload.killed")), []))

    def _end_process(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(*_GONE), process:
                process.kill()
