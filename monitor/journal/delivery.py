"""What arrives together: the messages of one payload, one request or one file."""

from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import astuple, replace

from monitor.fleet.messages import Event, Reading, WaveformReading
from monitor.inputs.payloads.names import Unused
from monitor.journal.changes import Output
from monitor.text.notes import Note

_QUOTED = 200


class Delivery(Struct, gc=False):
    """Messages that arrive together.

    `arrived` is in Unix microseconds. `past` is an import, which announces nothing old.
    """

    messages: list[Reading | Event]
    arrived: int
    topic: str = ""
    payload: bytes = b""
    errors: list[str] = []
    memos: dict[str, bytes] | None = None
    past: bool = False
    plant: str = ""
    # Names the request that waits for the outcome, if one does.
    ticket: int = 0
    # It is a later part of a list, so its messages are no duplicates of the part before.
    continued: bool = False
    # It is part of a first load of the past, which is no news even where it reaches the present.
    quiet: bool = False
    # The number of the upload that it is a part of, by which its rows can be taken out again.
    upload: int = 0
    # Reported where the delivery arrives, and so never packed.
    unused: list[Unused] | None = None

    @property
    def is_request(self) -> bool:
        """Whether it came over HTTP, here or at a bridge."""
        return not self.past and (self.ticket > 0 or self.topic == "http")


class Outcome(Struct, gc=False):
    """What became of a delivery's messages."""

    accepted: int = 0
    duplicates: int = 0
    errors: list[str] = []

    @property
    def count(self) -> int:
        """How many have been judged."""
        return self.accepted + self.duplicates + len(self.errors)

    def add(self, other: "Outcome") -> None:
        """Adds another outcome to this one."""
        self.accepted += other.accepted
        self.duplicates += other.duplicates
        self.errors += other.errors


# What became of each delivery, or part of one, that a step has worked on.
Outcomes = list[tuple[Delivery, Outcome]]


def rejection(topic: str, reason: Note | str, payload: bytes, plant: str = "") -> Output:
    """A report for `monitor/rejected`, which quotes the start of the payload."""
    quoted = payload[: 4 * _QUOTED].decode(errors="replace")[:_QUOTED]
    body = {"topic": topic[:4000], "reason": _valid(str(reason)), "payload": quoted}
    return Output("rejected", "", msgspec.json.encode(body), plant=plant)


def pack(delivery: Delivery) -> bytes:
    """Encodes a delivery, with only as much of its payload as a rejection quotes."""
    short = replace(
        delivery,
        payload=delivery.payload[: 4 * _QUOTED],
        errors=[_valid(e) for e in delivery.errors],
    )
    return msgspec.msgpack.encode(astuple(short)[:-1])


def unpack(packed: bytes) -> Delivery:
    """Decodes what `pack` has made."""
    messages, *rest = msgspec.msgpack.decode(packed)
    return Delivery(list(map(_message, messages)), *rest)


def _message(fields: dict[str, Any]) -> Reading | Event:
    if "waveforms" in fields:
        return msgspec.convert(fields, WaveformReading)
    return Event(**fields) if "event" in fields else Reading(**fields)


def _valid(text: str) -> str:
    return text.encode(errors="replace").decode()
