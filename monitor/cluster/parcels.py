"""What goes into the input stream, in sizes that the server takes."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import msgspec

T = TypeVar("T")


def parcel(kind: str, parts: list[bytes]) -> bytes:
    """An input: `deliveries` or `marks` from a bridge, or changes from a single daemon's store.

    Those are `moved/N`, where N is their format, and is left out for the first.
    """
    return zlib.compress(msgspec.msgpack.encode((kind, parts)), 1)


def opened(packed: bytes) -> tuple[str, list[bytes]]:
    """A parcel's kind and its parts."""
    return msgspec.msgpack.decode(zlib.decompress(packed), type=tuple[str, list[bytes]])


def fitting(
    items: Sequence[T], wrap: Callable[[Sequence[T]], bytes], room: int, refuse: Callable[[T], None]
) -> Iterator[bytes]:
    """Parcels of the items in their order, halved until each fits. One that never does is refused."""
    packed = wrap(items)
    if len(packed) <= room:
        yield packed
    elif len(items) == 1:
        refuse(items[0])
    else:
        for half in (items[: len(items) // 2], items[len(items) // 2 :]):
            yield from fitting(half, wrap, room, refuse)
