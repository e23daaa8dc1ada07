"""The log of changes: appending with compare-and-set, and keeping a store as its copy."""

import zlib
from collections.abc import AsyncGenerator
from contextlib import suppress
from typing import NamedTuple

import msgspec
from nats.errors import Error
from nats.js import api

from monitor.cluster.jetstream import TROUBLE, JetStream
from monitor.errors import Failure, InputError
from monitor.journal import format_1
from monitor.journal.changes import Changes
from monitor.store.store import Store

# Entries are never rewritten. Each names its format, and an older one is converted as it is read.
FORMAT = 2
_PART_BYTES = 500_000
_FETCH = 50
_decode = msgspec.msgpack.Decoder(Changes).decode


class Commit(NamedTuple):
    """`resume` is a place in the log from which reading can go on with no commit cut in two."""

    subject: str
    place: int
    resume: int
    changes: Changes | None


def decode(packed: bytes, written_in: int) -> Changes:
    if written_in > FORMAT:
        raise Failure(
            f"The cluster's log has format {written_in}, and this release reads up to {FORMAT}. "
            "Install the newer release here too."
        )
    return format_1.changes_of(packed) if written_in == 1 else _decode(packed)


async def append(jet: JetStream, subject: str, changes: Changes, after: int) -> int:
    """Fails unless `after` is the subject's last entry, so a worker that was cut off cannot write."""
    body = zlib.compress(msgspec.msgpack.encode(changes), 1)
    starts = range(0, len(body), _PART_BYTES)
    for number, start in enumerate(starts, 1):
        headers = {
            "Nats-Expected-Last-Subject-Sequence": str(after),
            "Part": f"{number}/{len(starts)}",
            "Format": str(FORMAT),
        }
        after = (
            await jet.js.publish(subject, body[start : start + _PART_BYTES], headers=headers)
        ).seq
    return after


async def follow(
    jet: JetStream, subject: str, after: int, for_ever: bool
) -> AsyncGenerator[list[Commit], None]:
    """Raises on any gap or silence of the server, and the caller starts again from its own place."""
    config = api.ConsumerConfig(
        deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE,
        opt_start_seq=after + 1,
        ack_policy=api.AckPolicy.NONE,
        filter_subject=subject,
        inactive_threshold=30,
        mem_storage=True,
        num_replicas=1,
    )
    made = await jet.js.add_consumer(jet.log, config)
    reader = await jet.js.pull_subscribe_bind(made.name, jet.log)
    unfinished: dict[str, tuple[int, list[bytes]]] = {}
    left, count = made.num_pending, 0
    try:
        while left or for_ever:
            try:
                messages = await reader.fetch(_FETCH, timeout=1)
            except TimeoutError:
                messages = []
            # The client also gives an empty list, when the server's timeout meets its own.
            if not messages:
                if (await reader.consumer_info()).delivered.consumer_seq != count:  # type: ignore[union-attr]
                    raise Error("the log's reader missed an entry")
                continue
            commits = []
            for message in messages:
                count, place, left = (
                    count + 1,
                    message.metadata.sequence.stream,
                    message.metadata.num_pending,
                )
                if message.metadata.sequence.consumer != count:
                    raise Error("the log's reader missed an entry")
                headers = message.headers or {}
                number, parts = map(int, headers["Part"].split("/"))
                # A first part replaces what a worker left unfinished when it died.
                if number == 1:
                    unfinished[message.subject] = (place - 1, [])
                pieces = unfinished.get(message.subject, (0, []))[1]
                pieces.append(message.data)
                whole = len(pieces) == parts
                if number == parts:
                    unfinished.pop(message.subject, None)
                resume = min([place, *(start for start, _ in unfinished.values())])
                written_in = int(headers.get("Format", 1))
                changes = decode(zlib.decompress(b"".join(pieces)), written_in) if whole else None
                commits.append(Commit(message.subject, place, resume, changes))
            yield commits
    finally:
        with suppress(*TROUBLE):
            await reader.unsubscribe()
            await jet.js.delete_consumer(jet.log, made.name)


def claim(store: Store, identity: bytes) -> None:
    """Makes sure that a store is a copy of this log, and of nothing else."""
    known = store.past.memo("cluster")
    if known is None and not store.past.assets_after(0, 1):
        store.commit(Changes(memos={"cluster": identity}))
    elif known != identity:
        raise InputError(
            f"{store.path} is no copy of this cluster's log. Give this process a new `store.path`. "
            "A single daemon's store is brought in by `monitor cluster move-in`."
        )


def apply(store: Store, commits: list[Commit]) -> None:
    with store.transaction():
        for commit in commits:
            name = f"cursor/{commit.subject}"
            if commit.changes is not None and commit.place > store.place(commit.subject):
                commit.changes.memos[name] = b"%d" % commit.place
                store.commit(commit.changes)
        store.commit(Changes(memos={"cursor/log": b"%d" % commits[-1].resume}))
