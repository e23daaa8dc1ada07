"""The way in for a waveform's file, a folder of them, or a payload in the daemon's own shapes."""

import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from gzip import BadGzipFile
from pathlib import Path

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.inputs.files.text import open_bytes
from monitor.inputs.waveforms.documents import read_native
from monitor.inputs.waveforms.mat import is_mat, read_mat
from monitor.inputs.waveforms.record import MOST_BYTES, Record, Stated, check_size
from monitor.inputs.waveforms.table import read_table
from monitor.inputs.waveforms.uff import is_uff, read_uff
from monitor.inputs.waveforms.wav import is_wav, read_wav
from monitor.text.notes import note

SUFFIXES = (".wav", ".csv", ".tsv", ".txt", ".mat", ".uff", ".unv", ".json")
TIME_IN_NAME = re.compile(
    r"(?<!\d)(20\d\d)[-._]?(\d\d)[-._]?(\d\d)(?:[-._ T]?(\d\d)[-._:h]?(\d\d)(?:[-._:m]?(\d\d))?)?(?!\d)"
)
_NOTHING_STATED = Stated()


def decode_payload(payload: bytes, stated: Stated = _NOTHING_STATED) -> list[Record]:
    """The records in a WAV file, or in the daemon's own JSON. Raises InputError."""
    check_size(len(payload))
    return (read_wav if is_wav(payload) else read_native)(payload, stated)


def decode_file(content: bytes, name: str, stated: Stated = _NOTHING_STATED) -> list[Record]:
    """The records in a file of any known format, one for each channel. Raises InputError.

    The `name` gives the time if the content does not, as in pump_2026-03-10_0815.wav.
    """
    try:
        check_size(len(content))
        records = _reader(content, name.lower().removesuffix(".gz"))(content, stated)
    except InputError as error:
        raise InputError(
            note("values.in_file", path=name, fault=error.note or str(error))
        ) from None
    return [replace(record, time=record.time or time_in(name)) for record in records]


def read_file(path: Path, stated: Stated = _NOTHING_STATED) -> list[Record]:
    """As `decode_file`, from a path. The file may be gzipped."""
    content = bytearray()
    try:
        with open_bytes(path) as file:
            while len(content) <= MOST_BYTES and (block := file.read(1 << 20)):
                content += block
    except (BadGzipFile, EOFError, zlib.error):
        fault = note("waveforms.damaged", format="gzip")
        raise InputError(note("values.in_file", path=str(path), fault=fault)) from None
    except OSError as error:
        raise InputError(note("waveforms.unreadable", path=str(path), why=error.strerror)) from None
    whole = bytes(content)
    content.clear()
    return decode_file(whole, str(path), stated)


def files_in(folder: Path) -> list[Path]:
    """The files in a folder and below it that may be waveforms, with 2 before 10."""
    found = [
        path
        for path in folder.rglob("*")
        if (
            path.name.lower().removesuffix(".gz").endswith(SUFFIXES)
            or TIME_IN_NAME.fullmatch(path.name)
        )
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and path.is_file()
    ]
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(30), str(path)))


def _reader(content: bytes, name: str) -> Callable[[bytes, Stated], list[Record]]:
    """By the content, and only then by the name."""
    if is_wav(content):
        return read_wav
    if is_mat(content) or name.endswith(".mat"):
        return read_mat
    if is_uff(content) or name.endswith((".uff", ".unv")):
        return read_uff
    if name.endswith(".wav"):
        return read_wav
    is_json = content[:100].lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"{" or name.endswith(".json")
    return read_native if is_json else read_table


def time_in(name: str) -> datetime | None:
    """The date, and perhaps the time of day, in the name of a file or a folder."""
    if found := TIME_IN_NAME.search(Path(name).name):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups())
        with suppress(ValueError):
            return datetime(year, month, day, hour, minute, second)
    return None
