"""The records that are kept for people to look at, as files beside the store.

No decision rests on them. A file is written whole and never changed, so several processes may
share the folder, and any file may be deleted.
"""

import hashlib
import heapq
import os
import re
import time
from collections import defaultdict
from contextlib import suppress
from math import sqrt
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import msgspec
import numpy as np
from msgspec import Struct

from monitor.config.sections.store import Storage
from monitor.fleet.messages import micros
from monitor.text.notes import Note
from monitor.vibration.samples import BLOCK
from monitor.wear.base import Array

if TYPE_CHECKING:
    from monitor.inputs.waveforms.readings import Examined

MOST_OF_A_POINT = 24
# What a record showed, if it was no fault.
SOUND, UNJUDGED = "sound", "unjudged"
_NAME = re.compile(r"(-?\d+)_([0-9a-f]+)_([a-z]+)\.record")
# Room is made for this share of the budget at once, as that takes a look at every file.
_SPARE = 0.1
# Another process may have added files, so they are counted again now and then.
_COUNT_SECONDS = 600.0
_FILLER, _TELLING, _FIRST, _LATEST = range(4)


class Header(Struct):
    """What a kept record's file says before its samples, which are 32-bit floating point."""

    point: str
    count: int
    rate: float
    unit: str
    rpm: float | None
    clock: float | None
    orders: list[dict[str, float | None]]
    notes: tuple[Note, ...]


class Kept(NamedTuple):
    """One kept record. `time` is in Unix microseconds, and `showed` a fault, SOUND or UNJUDGED."""

    time: int
    digest: str
    showed: str
    path: Path
    size: int

    def header(self) -> Header | None:
        """None if the file has gone, or is damaged."""
        with suppress(OSError, ValueError), self.path.open("rb") as file:
            length = int.from_bytes(file.read(2))
            header = msgspec.msgpack.decode(file.read(length), type=Header)
            return header if 2 + length + 4 * header.count == self.size else None
        return None

    def read(self) -> tuple[Header, Array] | None:
        """The same, with the samples."""
        with suppress(OSError, ValueError):
            if header := self.header():
                return header, np.fromfile(self.path, "<f4", offset=self.size - 4 * header.count)
        return None


def folder_of(store: Path) -> Path:
    """Where the waveforms of a store are."""
    return store.with_name(f"{store.stem}-waveforms")


class Archive:
    """Keeps each point's first, latest and telling records, and some between, within a budget."""

    def __init__(self, storage: Storage) -> None:
        self._folder = folder_of(storage.path) / "records"
        self._budget = storage.waveform_megabytes * 1e6
        self._size, self._count_at = 0, 0.0

    def of_point(self, asset: str, point: str) -> list[Kept]:
        """Its records, oldest first."""
        return _listed(self._folder / _coded(asset) / _coded(point))

    def points(self, asset: str) -> dict[str, list[Kept]]:
        """The same for each point of an asset."""
        found = {}
        for folder in (self._folder / _coded(asset)).glob("*"):
            if header := next(filter(None, map(Kept.header, own := _listed(folder))), None):
                found[header.point] = own
        return dict(sorted(found.items()))

    def keep(self, examined: "Examined", arrived: int) -> None:
        """Adds a record, and deletes those that it makes needless. Raises OSError."""
        record, summary = examined.record, examined.waveform.summary
        folder = self._folder / _coded(examined.asset) / _coded(examined.point)
        kept, digest = _listed(folder), examined.waveform.digest
        if 4 * len(record.samples) >= self._budget or any(k.digest == digest for k in kept):
            return
        showed = summary.diagnosis.fault or (SOUND if summary.faults else UNJUDGED)
        at = micros(record.time) if record.time else arrived
        path = folder / f"{at}_{digest}_{showed}.record"
        kept = sorted([*kept, Kept(at, digest, showed, path, size := _write(path, examined))])
        self._size += size
        while len(kept) > MOST_OF_A_POINT:
            self._delete(kept.pop(_most_needless(kept)[1]))
        if self._size > self._budget or time.monotonic() >= self._count_at:
            self._make_room()

    def drop(self, digests: list[str]) -> None:
        """Deletes the records that have these digests."""
        unwanted = set(digests)
        for folder in self._folder.glob("*/*") if unwanted else ():
            for kept in _listed(folder):
                if kept.digest in unwanted:
                    self._delete(kept)

    def rename(self, old: str, new: str) -> None:
        """Gives an asset's records to another name."""
        for path in list((self._folder / _coded(old)).glob("*/*")):
            with suppress(OSError):
                os.renames(path, self._folder / _coded(new) / path.parent.name / path.name)

    def _make_room(self) -> None:
        """The least telling go first, from whichever point takes the most room."""
        points = [kept for folder in self._folder.glob("*/*") if (kept := _listed(folder))]
        self._size = sum(each.size for kept in points for each in kept)
        self._count_at = time.monotonic() + _COUNT_SECONDS
        if self._size <= self._budget:
            return

        def turn(kept: list[Kept]) -> tuple[int, int, int, list[Kept]]:
            rank, place = _most_needless(kept)
            return rank, -sum(each.size for each in kept), place, kept

        heapq.heapify(turns := list(map(turn, points)))
        while turns and self._size > (1 - _SPARE) * self._budget:
            *_, place, kept = heapq.heappop(turns)
            self._delete(kept.pop(place))
            if kept:
                heapq.heappush(turns, turn(kept))

    def _delete(self, kept: Kept) -> None:
        kept.path.unlink(missing_ok=True)
        self._size -= kept.size


def _coded(name: str) -> str:
    """Any name as that of a folder, on any system."""
    return hashlib.sha256(name.encode()).hexdigest()[:20]


def _listed(folder: Path) -> list[Kept]:
    kept = []
    for path in folder.glob("*.record"):
        with suppress(OSError):
            if name := _NAME.fullmatch(path.name):
                kept.append(Kept(int(name[1]), name[2], name[3], path, path.stat().st_size))
    return sorted(kept)


def _write(path: Path, examined: "Examined") -> int:
    """Returns the file's size."""
    record, orders = examined.record, [each.model_dump() for each in examined.orders]
    about = len(record.samples), record.rate, record.unit, record.rpm, record.clock
    notes = tuple(said for said in record.notes if said.code != "waveforms.left_out")
    header = msgspec.msgpack.encode(Header(examined.point, *about, orders, notes))
    path.parent.mkdir(parents=True, exist_ok=True)
    # One name, so that what a kill leaves behind is written over by the next record.
    draft = path.with_name("draft")
    try:
        with draft.open("wb") as file:
            file.write(len(header).to_bytes(2) + header)
            for start in range(0, len(record.samples), BLOCK):
                file.write(np.ascontiguousarray(record.samples[start : start + BLOCK], "<f4").data)
            size = file.tell()
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return size


def _most_needless(kept: list[Kept]) -> tuple[int, int]:
    """The rank and the place of the record that says least.

    A record is telling if it is the first or the last to show a fault, or the first to show none.
    Of the others, that goes which leaves the smallest gap. Old gaps count for less.
    """
    judged = [place for place, each in enumerate(kept) if each.showed != UNJUDGED]
    ranks = defaultdict[int, int](int)
    for before, place, after in zip([None, *judged], judged, [*judged[1:], None], strict=False):
        showed = kept[place].showed
        begins = before is None or kept[before].showed != showed
        ends = showed != SOUND and (after is None or kept[after].showed != showed)
        ranks[place] = _TELLING if begins or ends else _FILLER
    ranks[judged[0] if judged else 0], ranks[len(kept) - 1] = _FIRST, _LATEST

    def worth(place: int) -> tuple[int, bool, float]:
        gap = kept[min(place + 1, len(kept) - 1)].time - kept[max(place - 1, 0)].time
        age = kept[-1].time - kept[place].time + 1
        return ranks[place], kept[place].showed != UNJUDGED, gap / sqrt(age)

    place = min(range(len(kept)), key=worth)
    return ranks[place], place
