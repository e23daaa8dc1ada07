"""The log of changes: appending with compare-and-set, and reading."""

import zlib
from collections.abc import AsyncGenerator
from contextlib import suppress
from typing import NamedTuple

import msgspec
from nats.errors import Error
from nats.js import api

from monitor.cluster.jetstream import TROUBLE, JetStream
from monitor.errors import Failure
from monitor.journal import old_formats
from monitor.journal.changes import Changes

# Entries are never rewritten. Each names its format, and an older one is converted as it is read.
FORMAT = 3
EXPECTED = "Nats-Expected-Last-Subject-Sequence"
_PART_BYTES = 500_000
# What the server stores beside each body.
_OVERHEAD = 150
_FETCH = 50
_decode = msgspec.msgpack.Decoder(Changes).decode


class Entry(NamedTuple):
    """Only the entry that ends a commit has a `body`, which is that of the whole commit."""

    subject: str
    place: int
    # A place in the log from which reading can go on with no commit cut in two.
    resume: int
    # The place of its partition's commit before, by which a reader finds that it has missed some.
    follows: int
    written_in: int
    body: bytes | None

    @property
    def size(self) -> int:
        """About how many bytes it takes in the log."""
        return len(self.body or b"") + _OVERHEAD

    def changes(self) -> Changes:
        """What the step changed, in today's format."""
        assert self.body is not None
        return decode(zlib.decompress(self.body), self.written_in)


def check_format(written_in: int) -> None:
    """Raises Failure if a later release has written the log."""
    if written_in > FORMAT:
        raise Failure(
            f"The cluster's log has format {written_in}, and this release reads up to {FORMAT}. "
            "Install the newer release here too."
        )


def decode(packed: bytes, written_in: int) -> Changes:
    """A step's changes, from the format in which they were written."""
    check_format(written_in)
    return _decode(packed) if written_in == FORMAT else old_formats.changes_of(packed, written_in)


def compressed(content: object) -> bytes:
    """The bytes that stand for it in the log."""
    return zlib.compress(msgspec.msgpack.encode(content), 1)


def in_parts(jet: JetStream, body: bytes) -> list[bytes]:
    """Cuts a body into messages that the server takes."""
    size = min(_PART_BYTES, jet.room)
    return [body[start : start + size] for start in range(0, len(body), size)]


async def append(jet: JetStream, subject: str, changes: Changes, after: int, follows: int) -> Entry:
    """Fails unless `after` is the subject's last entry, so a worker that was cut off cannot write."""
    body = compressed(changes)
    parts = in_parts(jet, body)
    for number, part in enumerate(parts, 1):
        headers = {
            EXPECTED: str(after),
            "Part": f"{number}/{len(parts)}",
            "Format": str(FORMAT),
            "Follows": str(follows),
        }
        after = (await jet.js.publish(subject, part, headers=headers)).seq
    return Entry(subject, after, after, follows, FORMAT, body)


async def follow(
    jet: JetStream, subject: str, after: int, for_ever: bool
) -> AsyncGenerator[list[Entry], None]:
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
    unfinished: dict[str, tuple[int, int, list[bytes]]] = {}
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
            entries = []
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
                follows = int(headers.get("Follows", 0))
                # A first part replaces what a worker left unfinished when it died.
                if number == 1:
                    unfinished[message.subject] = (place - 1, follows, [])
                _, begun_after, pieces = unfinished.get(message.subject, (0, 0, []))
                pieces.append(message.data)
                whole = len(pieces) == parts and begun_after == follows
                if number == parts:
                    unfinished.pop(message.subject, None)
                resume = min([place, *(start for start, _, _ in unfinished.values())])
                written_in, body = (
                    int(headers.get("Format", 1)),
                    b"".join(pieces) if whole else None,
                )
                entries.append(Entry(message.subject, place, resume, follows, written_in, body))
            yield entries
    finally:
        with suppress(*TROUBLE):
            await reader.unsubscribe()
            await jet.js.delete_consumer(jet.log, made.name)
