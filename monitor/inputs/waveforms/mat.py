"""MATLAB files up to version 7.

SciPy's reader of versions 5 to 7 trusts the sizes and type codes in a file, and sets no limit to
what it unpacks. So those are read here, as far as a waveform needs: numbers, text and structures.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.inputs.waveforms.columns import Column, records_of
from monitor.inputs.waveforms.record import MOST_BYTES, Record, Stated, check_channels, check_size
from monitor.text.notes import note

_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_DEEPEST, _MOST_ELEMENTS = 8, 100_000
# A shorter vector is a setting, and no waveform.
_LEAST_VECTOR = 32


def read_mat(content: bytes, stated: Stated) -> list[Record]:
    """A record for each long vector, or column of a matrix. `fs`, `rpm` and `unit` are taken too."""
    if content.startswith(b"MATLAB 7.3"):
        raise InputError(note("waveforms.mat_7_3"))
    try:
        variables = list(_Reader(content).variables()) if is_mat(content) else _version_4(content)
    except InputError:
        raise
    except (ValueError, struct.error, zlib.error, KeyError, IndexError):
        raise InputError(note("waveforms.damaged", format="MAT")) from None
    columns: list[Column] = []
    facts: dict[str, Any] = {}
    for name, value in variables:
        if isinstance(value, str):
            facts[name] = value
        elif value.size == 1:
            facts[name] = float(value.item())
        elif value.size and value.ndim == 2 and max(value.shape) >= _LEAST_VECTOR:
            across = value if value.shape[0] < value.shape[1] else value.T
            check_channels(len(across))
            columns += [
                Column(f"{name} {place}" if len(across) > 1 else name, row)
                for place, row in enumerate(across, 1)
            ]
    return records_of(columns, facts, stated)


def is_mat(content: bytes) -> bool:
    """Whether it begins as a file of version 5 or later does."""
    return content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI")


def _version_4(content: bytes) -> list[tuple[str, Any]]:
    from scipy.io import loadmat

    try:
        # Only version 4 begins with a zero among its first four bytes.
        with warnings.catch_warnings(action="error"):
            found = loadmat(io.BytesIO(content if 0 in content[:4] else b""))
    except Exception as error:
        raise ValueError from error
    arrays = {name: value for name, value in found.items() if isinstance(value, np.ndarray)}
    return [
        (name, "".join(value.flat) if value.dtype.kind == "U" else value)
        for name, value in arrays.items()
        if value.dtype.kind in "iufU"
    ]


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._order = "<" if content[126:128] == b"IM" else ">"
        self._body = memoryview(content)[128:]
        self._unpacked = self._count = 0

    def variables(self) -> Iterator[tuple[str, Any]]:
        for kind, data in self._elements(self._body):
            if kind == _COMPRESSED:
                packed = zlib.decompressobj()
                whole = packed.decompress(data, MOST_BYTES - self._unpacked + 1)
                self._unpacked += len(whole)
                check_size(self._unpacked)
                if not packed.eof:
                    raise ValueError
                [(kind, data)] = self._elements(memoryview(whole))
            if kind != _MATRIX:
                raise ValueError
            yield from self._matrix(data, "", 0)

    def _elements(self, view: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(view):
            self._count += 1
            kind, size = struct.unpack_from(f"{self._order}II", view, at)
            # An element of up to four bytes shares its first word with its size.
            start, kind, size = (
                (at + 4, kind & 0xFFFF, kind >> 16) if kind >> 16 else (at + 8, kind, size)
            )
            if start + size > len(view) or self._count > _MOST_ELEMENTS:
                raise ValueError
            yield kind, view[start : start + size]
            at = start + size + (0 if kind == _COMPRESSED else -(start + size - at) % 8)

    def _numbers(self, element: tuple[int, memoryview]) -> Any:
        return np.frombuffer(element[1], self._order + _NUMBERS[element[0]])

    def _matrix(self, data: memoryview, name: str, depth: int) -> Iterator[tuple[str, Any]]:
        if not data or depth > _DEEPEST:
            return
        parts = self._elements(data)
        [flags] = struct.unpack_from(f"{self._order}I", _next(parts)[1])
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flags & (_COMPLEX | _LOGICAL):
            return
        shape = np.frombuffer(_next(parts)[1][:128], f"{self._order}u4").tolist()
        name += bytes(_next(parts)[1][:63]).decode("latin-1")
        if kind == _CHAR:
            letters = _next(parts)
            codes = np.frombuffer(letters[1], f"{self._order}u{_NUMBERS[letters[0]][1]}")[
                :100
            ].tolist()
            yield (
                name,
                bytes(codes).decode()
                if letters[0] == _UTF8
                else "".join(chr(c % 0xD800) for c in codes),
            )
        elif kind in _NUMERIC:
            # What MATLAB keeps for its own objects has no name.
            values = self._numbers(_next(parts)).reshape(shape, order="F")
            yield from [(name, values)] * bool(name)
        else:
            fields = self._fields(parts) if kind == _STRUCT else [""]
            for at, (_, inner) in enumerate(parts):
                place = f" {at // len(fields) + 1}" * (math.prod(shape) > 1)
                yield from self._matrix(inner, name + place + fields[at % len(fields)], depth + 1)

    def _fields(self, parts: Iterator[tuple[int, memoryview]]) -> list[str]:
        [width] = struct.unpack(f"{self._order}I", _next(parts)[1])
        names = bytes(_next(parts)[1][:100_000]).decode("latin-1")
        fields = [names[at : at + width].partition("\0")[0] for at in range(0, len(names), width)]
        return [f".{field[:63]}" for field in fields] or [""]


def _next(parts: Iterator[tuple[int, memoryview]]) -> tuple[int, memoryview]:
    if (part := next(parts, None)) is None:
        raise ValueError
    return part
