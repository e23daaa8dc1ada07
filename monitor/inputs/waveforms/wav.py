"""WAV files. SciPy's reader takes a file that was cut short for a whole one, so this has its own."""

import struct

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.inputs.waveforms.record import Record, Stated, check_channels, record_of, unpacked
from monitor.text.notes import Note, note

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_KINDS = {(_PCM, 1): "u1", (_PCM, 2): "i2", (_PCM, 3): "i3", (_PCM, 4): "i4"}
_KINDS |= {(_FLOAT, 4): "f4", (_FLOAT, 8): "f8"}
# A recorder that streams cannot know the length, and writes one of these.
_UNKNOWN_LENGTHS = (0, 0x7FFFFFFF, 0xFFFFFFFF)
_MOST_PARTS = 1000


def is_wav(content: bytes) -> bool:
    """Whether it begins as a WAV file does."""
    return content[:4] in (b"RIFF", b"RIFX", b"RF64")


def read_wav(content: bytes, stated: Stated) -> list[Record]:
    """A record for each channel. A stated scale is for one count. Without one, full scale is 1."""
    order = ">" if content[:4] == b"RIFX" else "<"
    form, data = _parts(content, order)
    code, channels, rate, _, frame, bits = struct.unpack_from(f"{order}HHIIHH", form)
    if code == _EXTENSIBLE and len(form) >= 26:
        [code] = struct.unpack_from(f"{order}H", form, 24)
    width = (bits + 7) // 8
    if not channels or frame != width * channels:
        raise InputError(note("waveforms.damaged", format="WAV"))
    if (code, width) not in _KINDS:
        raise InputError(note("waveforms.wav_encoding", code=code, bits=bits))
    check_channels(channels)
    columns = unpacked(data, order + _KINDS[code, width], channels)
    if width == 1:
        columns = columns.astype("i2") - 128
    notes: tuple[Note, ...] = ()
    if code == _PCM and stated.scale is None:
        stated, notes = replace(stated, scale=2.0 ** (1 - 8 * width)), (note("waveforms.counts"),)
    return [
        record_of(column, stated, rate, notes=notes, channel=str(place) * (channels > 1))
        for place, column in enumerate(columns.T, 1)
    ]


def _parts(content: bytes, order: str) -> tuple[memoryview, memoryview]:
    """The part that describes the samples, and the samples."""
    view, at, form = memoryview(content), 12, None
    for _ in range(_MOST_PARTS if content[8:12] == b"WAVE" else 0):
        if at + 8 > len(view):
            break
        name, size = struct.unpack_from(f"{order}4sI", view, at)
        body = view[at + 8 :]
        if name == b"fmt " and min(size, len(body)) >= 16:
            form = body[:size]
        elif name == b"data" and form is not None:
            if size in _UNKNOWN_LENGTHS:
                return form, body
            if size > len(body):
                raise InputError(note("waveforms.cut_short", got=len(body), due=size, of="bytes"))
            return form, body[:size]
        at += 8 + size + size % 2
    raise InputError(note("waveforms.damaged", format="WAV"))
