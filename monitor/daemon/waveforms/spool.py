"""Keeps the chunks of unfinished records on disk, since the broker has been told to forget them."""

import os
import time
from collections.abc import Hashable, Iterator
from pathlib import Path

import msgspec

from monitor.store.waveforms import folder_of

_decode = msgspec.msgpack.Decoder(tuple[str, bytes]).decode


class Spool:
    """A file for each record, to which its messages are added as they come."""

    def __init__(self, store: Path) -> None:
        self._folder = folder_of(store) / "chunks"
        self.paths: dict[Hashable, Path] = {}

    def files(self) -> list[Path]:
        """All that are on disk, oldest first."""
        return sorted(self._folder.glob("*.chunks"))

    def add(self, record: Hashable, topic: str, payload: bytes) -> None:
        """Returns once the message is on disk. Raises OSError."""
        self._folder.mkdir(parents=True, exist_ok=True)
        name = f"{time.time_ns()}-{len(self.paths)}.chunks"
        body = msgspec.msgpack.encode((topic, payload))
        with self.paths.setdefault(record, self._folder / name).open("ab") as file:
            file.write(len(body).to_bytes(4) + body)
            file.flush()
            os.fsync(file.fileno())


def messages_in(path: Path) -> Iterator[tuple[str, bytes]]:
    """The topics and payloads of a file. One that a kill cut short is taken off, and comes again."""
    with path.open("rb+") as file:
        while start := file.read(4):
            end = file.tell() - len(start)
            try:
                yield _decode(file.read(min(int.from_bytes(start), path.stat().st_size)))
            except msgspec.DecodeError:
                file.truncate(end)
                return
