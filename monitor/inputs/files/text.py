"""Finds out how a text file is encoded."""

import codecs
import gzip
import re
from pathlib import Path
from typing import IO, cast

from monitor.errors import InputError
from monitor.text.notes import note

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Word processors and web pages put these where a space was typed.
NO_BREAK = dict.fromkeys(map(ord, "\u00a0\u2007\u202f"), " ")
_BLOCK = 1 << 16
_WESTERN = re.compile(r"(?:[\x00-\x7f°µ²³€£§–—‘’“”…\xa0]|(?<![À-ÿ]{2})[À-ÿŒœŠšŽž])*")


def open_bytes(path: Path) -> IO[bytes]:
    """The file's content, unpacked if it is gzipped."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path)) if packed else path.open("rb")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that the first bytes declare, or betray by their zeros."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > len(start[:200]) / 5 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def find_encoding(path: Path) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    with open_bytes(path) as file:
        start = file.read(_BLOCK)
        marked = marked_encoding(start)
        if marked:
            return marked, False
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(note("files.old_excel", path=str(path)))
        if b"\0" in start.rstrip(b"\0") or start.startswith((b"\x1f\x8b", b"%PDF")):
            raise InputError(note("files.not_text", path=str(path)))
        decoder, block = codecs.getincrementaldecoder("utf-8")(), start
        try:
            while block:
                decoder.decode(block)
                block = file.read(_BLOCK)
        except UnicodeDecodeError:
            return _code_page(block), True
    return "utf-8", False


def _code_page(sample: bytes) -> str:
    # Statistics are unreliable on the few accents of a table, so the commonest page goes first.
    unusual = b"\n".join([line for line in sample.splitlines() if not line.isascii()][:200])
    if _WESTERN.fullmatch(unusual.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = [
        "cp1252",
        "cp1250",
        "cp1251",
        "gb18030",
        "cp932",
        "cp949",
        "big5",
        "cp850",
        "mac_roman",
    ]
    best = from_bytes(unusual, cp_isolation=pages).best()
    return best.encoding if best else "latin-1"
