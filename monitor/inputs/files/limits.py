"""How much of a file is held at once. A small packed file may unpack to any size."""

import zipfile
from pathlib import Path
from typing import IO

from monitor.errors import InputError

# A workbook or a JSON document is taken in whole. Other files are read a line at a time.
MOST_BYTES = 250_000_000
MOST_IN_A_LINE, MOST_IN_A_CELL = 1_000_000, 131_072
MOST_IN_A_DOCUMENT = 10_000_000
ROWS_OF_A_SHEET, COLUMNS_OF_A_SHEET = 1_048_576, 16_384
# Real sheets pack to between a fifth and a thirtieth.
_MOST_PACKING, _ANY_PACKING_UP_TO = 100, 10_000_000


def check_workbook(path: Path, file: IO[bytes]) -> None:
    """By the sizes that it declares, beyond which nothing is unpacked."""
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
    size = sum(part.file_size for part in parts)
    dense = sum(p.file_size for p in parts if p.file_size > _MOST_PACKING * p.compress_size)
    if size > MOST_BYTES or dense > _ANY_PACKING_UP_TO:
        limit = (
            f"{MOST_BYTES // 10**6} MB" if size > MOST_BYTES else f"{_MOST_PACKING} times its size"
        )
        raise InputError(
            f"{path} is too large: it unpacks to {size / 1e6:,.0f} MB, over the limit of {limit}. "
            "Save its table as CSV, which may have any size."
        )


def check_cells(path: Path, line: int, cells: list[str]) -> list[str]:
    if max(map(len, cells), default=0) > MOST_IN_A_CELL:
        raise InputError(
            f"{path}, line {line}: a cell is over {MOST_IN_A_CELL:,} characters long. Shorten it."
        )
    return cells


def check_width(path: Path, separators: int) -> None:
    if separators >= COLUMNS_OF_A_SHEET:
        raise InputError(
            f"{path} has {separators + 1:,} columns, over the limit of {COLUMNS_OF_A_SHEET:,}. "
            "Export fewer, or a row for each reading."
        )
