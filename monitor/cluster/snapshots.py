"""Snapshots on the NATS nodes. Each stands for its partition's log up to one place.

A partition's manifest names its latest whole snapshot, and is written with compare-and-set. The log
is cut only behind a snapshot that the manifest has named, so a kill or a rival can only waste work.
"""

import time
import zlib
from collections.abc import AsyncGenerator, Callable
from dataclasses import dataclass
from uuid import uuid4

import msgspec
from msgspec import Struct
from nats.errors import Error
from nats.js.errors import NotFoundError

from monitor.cluster import log
from monitor.cluster.jetstream import NO_SUCH_MESSAGE, JetStream
from monitor.errors import Unavailable
from monitor.store.snapshot.parts import Part, parts_of_format_2
from monitor.store.snapshot.taking import View
from monitor.store.store import Store

# The cursor that counts the bytes that a worker's partition has ever logged.
LOGGED = "logged"
_LEAST_BYTES, _PAUSE_SECONDS = 1000, 5.0
_decode = msgspec.msgpack.Decoder(list[Part]).decode


class Snapshot(Struct):
    """Describes one snapshot of a partition."""

    name: str
    written_in: int
    # The log's entry up to which it stands, the count of LOGGED there, and the Unix time.
    place: int
    logged: int
    time: float
    memos: dict[str, bytes]
    # The place in the snapshots' stream before which nothing of this partition is needed.
    begun: int = 0
    chunks: int = 0
    size: int = 0


class Manifest(Struct):
    """Names a partition's latest whole snapshot, and the one that is being written."""

    latest: Snapshot | None = None
    # The name of the one that is being written.
    draft: str = ""


def _subject(jet: JetStream, partition: int, *more: object) -> str:
    return ".".join(map(str, (jet.settings.name, "snapshot", partition, *more)))


async def manifest_of(jet: JetStream, partition: int) -> tuple[int, Manifest]:
    """A partition's manifest, after its place in the stream."""
    try:
        found = await jet.js.get_last_msg(jet.snapshots, _subject(jet, partition))
    except NotFoundError as error:
        if error.err_code != NO_SUCH_MESSAGE:
            raise
        return 0, Manifest()
    return found.seq or 0, msgspec.msgpack.decode(found.data or b"", type=Manifest)


async def pieces_of(
    jet: JetStream, partition: int, snapshot: Snapshot
) -> AsyncGenerator[list[Part], None]:
    """Reads a snapshot, a piece at a time. Raises if a newer snapshot takes its place meanwhile."""
    log.check_format(snapshot.written_in)
    inflater, piece = zlib.decompressobj(), b""
    for number in range(snapshot.chunks):
        subject = _subject(jet, partition, snapshot.name, number)
        chunk = await jet.js.get_last_msg(jet.snapshots, subject)
        piece += inflater.decompress(chunk.data or b"")
        if inflater.eof:
            yield _decode(piece) if snapshot.written_in > 2 else parts_of_format_2(piece)
            inflater, piece = zlib.decompressobj(), b""
    if piece:
        raise Error("a snapshot ends too early")


@dataclass
class _Draft:
    snapshot: Snapshot
    view: View
    unsent: list[bytes]


class Compactor:
    """Snapshots a worker's partition, a piece at each step, and later cuts the log behind it."""

    def __init__(self, jet: JetStream, partition: int, store: Store) -> None:
        self._jet, self._partition, self._store = jet, partition, store
        self._log = jet.log_subject(partition)
        self._manifest: Manifest | None = None
        self._draft: _Draft | None = None
        self._is_cut, self._resume_at = False, 0.0

    @property
    def busy(self) -> bool:
        """Whether a snapshot is being written."""
        return self._draft is not None and time.monotonic() >= self._resume_at

    def abandon(self) -> None:
        """Drops the draft. Whoever begins the next snapshot clears it away."""
        if self._draft:
            self._draft.view.close()
        self._draft = self._manifest = None

    def step(self, now: float, append: Callable[[], None]) -> None:
        """Writes a piece, or begins a snapshot or cuts the log if that is due.

        `append` logs an empty commit. Raises Damaged, rather than pass any damage on.
        """
        if time.monotonic() < self._resume_at:
            return
        try:
            if self._draft:
                self._write(self._draft)
            else:
                self._tend(now, append)
        except Unavailable:
            # The deciding goes on meanwhile.
            self._resume_at = time.monotonic() + _PAUSE_SECONDS

    def _tend(self, now: float, append: Callable[[], None]) -> None:
        jet, store = self._jet, self._store
        if self._manifest is None:
            self._manifest, self._is_cut = jet.call(self._tidied_manifest()), False
        latest = self._manifest.latest
        if latest and not self._is_cut:
            if abs(now - latest.time) >= 3600 * jet.settings.keep_log_hours:
                # One entry must stay: to fence with, and to show a reader that it has missed some.
                if store.place(self._log) <= latest.place:
                    append()
                jet.call(jet.js.purge_stream(jet.log, latest.place + 1, self._log))
                self._is_cut = True
        elif self._is_due(latest):
            self._begin(now)

    def _is_due(self, latest: Snapshot | None) -> bool:
        """Once the log after it is as large as itself, so each message's share of the work is bounded."""
        place, logged, size = (latest.place, latest.logged, latest.size) if latest else (0, 0, 0)
        # A copy that an older release began has counted from a later start than the others.
        grown = abs(self._store.place(LOGGED) - logged)
        return self._store.place(self._log) > place and grown > max(size, _LEAST_BYTES)

    async def _tidied_manifest(self) -> Manifest:
        _, manifest = await manifest_of(self._jet, self._partition)
        # To some servers, 1 means no limit.
        if manifest.latest and manifest.latest.begun > 1:
            await self._discard("*", manifest.latest.begun)
        return manifest

    def _begin(self, now: float) -> None:
        jet, store, name = self._jet, self._store, uuid4().hex
        self._manifest, place = None, store.place(self._log)
        at, manifest = jet.call(manifest_of(jet, self._partition))
        if manifest.latest and manifest.latest.place >= place:
            return
        # From here on, no earlier draft can reach the manifest.
        begun = jet.call(self._write_manifest(Manifest(manifest.latest, name), at))
        if manifest.draft:
            jet.call(self._discard(manifest.draft))
        view = View(store.path)
        memos = view.memos | {f"cursor/{n}": b"%d" % store.place(n) for n in ("input", LOGGED)}
        snapshot = Snapshot(name, log.FORMAT, place, store.place(LOGGED), now, memos, begun)
        self._draft = _Draft(snapshot, view, [])

    def _write(self, draft: _Draft) -> None:
        jet, snapshot = self._jet, draft.snapshot
        if not draft.unsent:
            if not (piece := draft.view.next_piece()):
                self.abandon()
                jet.call(self._write_manifest(Manifest(snapshot), snapshot.begun))
                return
            draft.unsent = log.in_parts(jet, log.compressed(piece))
        while draft.unsent:
            subject = _subject(jet, self._partition, snapshot.name, snapshot.chunks)
            jet.call(jet.js.publish(subject, draft.unsent[0]))
            snapshot.chunks += 1
            snapshot.size += len(draft.unsent.pop(0))

    async def _write_manifest(self, manifest: Manifest, after: int) -> int:
        subject, body = _subject(self._jet, self._partition), msgspec.msgpack.encode(manifest)
        return (await self._jet.js.publish(subject, body, headers={log.EXPECTED: str(after)})).seq

    async def _discard(self, name: str, before: int | None = None) -> None:
        chunks = _subject(self._jet, self._partition, name, "*")
        await self._jet.js.purge_stream(self._jet.snapshots, before, chunks)
