"""Keeps a store as a copy of the log. Where the log has been cut, a snapshot fills the gap."""

import logging
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import NamedTuple

import msgspec

from monitor.cluster import log, snapshots
from monitor.cluster.jetstream import JetStream
from monitor.cluster.snapshots import LOGGED, Snapshot
from monitor.errors import Failure, InputError
from monitor.journal.changes import Changes
from monitor.journal.delivery import rejection
from monitor.store.snapshot.merging import Missed, merge
from monitor.store.snapshot.parts import Part
from monitor.store.store import Store
from monitor.text.notes import note

logger = logging.getLogger("monitor")


class Piece(NamedTuple):
    """A piece of a snapshot. An empty one ends it."""

    partition: int
    snapshot: Snapshot
    parts: list[Part]
    is_first: bool


Item = list[log.Entry] | Piece


def claim(store: Store, jet: JetStream) -> None:
    """Makes sure that a store is a copy of this log, and of nothing else."""
    assert jet.identity is not None
    known = store.past.memo("cluster")
    if known is None and not store.past.assets_after(0, 1):
        store.commit(Changes(memos={"cluster": jet.identity, "cursor/joined": b"%d" % jet.log_end}))
    elif known != jet.identity:
        raise InputError(note("cluster.foreign_store", path=str(store.path)))


class LogReader:
    """Reads what a store lacks, of one partition or of all. Each item must be applied, in order."""

    def __init__(self, jet: JetStream, store: Store, partition: int | None = None) -> None:
        self._jet, self._for_ever = jet, partition is None
        numbers = range(jet.settings.partitions) if partition is None else [partition]
        self._numbers = {jet.log_subject(number): number for number in numbers}
        self._places = {subject: store.place(subject) for subject in self._numbers}
        self._subject = jet.log_subject("*" if partition is None else partition)
        self._resume = store.place("log" if partition is None else self._subject)

    async def items(self) -> AsyncGenerator[Item, None]:
        """The entries and pieces. One partition's stop at the log's end. After trouble, ask again."""
        places = self._places
        reader = log.follow(self._jet, self._subject, self._resume, self._for_ever)
        async with aclosing(reader):
            async for entries in reader:
                start = 0
                for at, entry in enumerate(entries):
                    if entry.follows > places[entry.subject]:
                        if at > start:
                            yield entries[start:at]
                        start = at
                        async for piece in self._fill_gap_before(entry):
                            yield piece
                    if entry.body is not None:
                        places[entry.subject] = max(places[entry.subject], entry.place)
                self._resume = entries[-1].resume
                yield entries[start:]

    async def _fill_gap_before(self, entry: log.Entry) -> AsyncGenerator[Piece, None]:
        number, is_first = self._numbers[entry.subject], True
        snapshot = (await snapshots.manifest_of(self._jet, number))[1].latest
        if snapshot is None or snapshot.place < entry.follows:
            streams = {"log": self._jet.log, "snapshots": self._jet.snapshots}
            raise Failure(note("cluster.gap", partition=number, **streams))
        async for parts in snapshots.pieces_of(self._jet, number, snapshot):
            yield Piece(number, snapshot, parts, is_first)
            is_first = False
        self._places[entry.subject] = snapshot.place
        yield Piece(number, snapshot, [], is_first)


def apply(store: Store, jet: JetStream, item: Item) -> None:
    """Writes an item of the log to the store, in one transaction."""
    with store.transaction():
        if isinstance(item, Piece):
            _restore(store, jet, item)
            return
        for entry in item:
            if entry.body is not None and entry.place > store.place(entry.subject):
                commit(store, entry, entry.changes())
        store.commit(Changes(memos={"cursor/log": b"%d" % item[-1].resume}))


def commit(store: Store, entry: log.Entry, changes: Changes) -> None:
    """Commits an entry's changes, together with the store's place in the log."""
    if changes.news and entry.place <= store.place("joined"):
        # That was for the bridge before this one to announce.
        changes.news = []
    changes.memos[f"cursor/{entry.subject}"] = b"%d" % entry.place
    changes.memos[f"cursor/{LOGGED}"] = b"%d" % (store.place(LOGGED) + entry.size)
    store.commit(changes)


def _restore(store: Store, jet: JetStream, piece: Piece) -> None:
    """The store's place moves only at the end, so after a kill the gap is met and filled again."""
    key, snapshot = f"missed/{piece.partition}", piece.snapshot
    missed = msgspec.json.decode(store.past.memo(key) or b"{}", type=Missed)
    for part in piece.parts:
        merge(store, part, jet.settings.plant, missed)
    changes = Changes(memos={key: msgspec.json.encode(missed)})
    if not piece.parts:
        subject = jet.log_subject(piece.partition)
        changes.memos = snapshot.memos | {key: b"", f"cursor/{subject}": b"%d" % snapshot.place}
        said = note("cluster.from_snapshot", partition=piece.partition)
        if jet.settings.role == "bridge" and (store.place(subject) or missed != Missed()):
            said = note("cluster.missed", read=said, decisions=missed.decisions, cases=missed.cases)
            changes.outputs.append(rejection("", said, b""))
        logger.log(logging.WARNING if changes.outputs else logging.INFO, "%s", said)
    store.commit(changes)
