"""How much of a file is held at once. A small packed file may unpack to any size."""

import zipfile
from pathlib import Path
from typing import IO

from monitor.errors import InputError
from monitor.text.notes import note

# A workbook or a JSON document is taken in whole. Other files are read a line at a time.
MOST_BYTES = 250_000_000
MOST_IN_A_LINE, MOST_IN_A_CELL = 1_000_000, 131_072
MOST_KEPT = 50_000_000
MOST_IN_A_DOCUMENT = 10_000_000
ROWS_OF_A_SHEET, COLUMNS_OF_A_SHEET = 1_048_576, 16_384
# Real sheets pack to between a fifth and a thirtieth.
_MOST_PACKING, _ANY_PACKING_UP_TO = 100, 10_000_000


def check_workbook(path: Path, file: IO[bytes]) -> None:
    """Refuses a workbook that would unpack too far. Nothing is unpacked past its declared size."""
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
    size = sum(part.file_size for part in parts)
    dense = sum(p.file_size for p in parts if p.file_size > _MOST_PACKING * p.compress_size)
    if size > MOST_BYTES or dense > _ANY_PACKING_UP_TO:
        code = "files.large_workbook" if size > MOST_BYTES else "files.dense_workbook"
        limits = {"most": MOST_BYTES // 10**6, "packing": _MOST_PACKING}
        raise InputError(note(code, path=str(path), size=size / 1e6, **limits))


def check_cells(path: Path, line: int, cells: list[str]) -> list[str]:
    """Passes on a row, unless one of its cells is too long."""
    if max(map(len, cells), default=0) > MOST_IN_A_CELL:
        raise InputError(note("files.long_cell", path=str(path), line=line, most=MOST_IN_A_CELL))
    return cells


def check_width(path: Path, separators: int) -> None:
    """Refuses a table of more columns than a sheet can have."""
    if separators >= COLUMNS_OF_A_SHEET:
        raise InputError(
            note("files.too_wide", path=str(path), columns=separators + 1, most=COLUMNS_OF_A_SHEET)
        )
