"""Files and folders of waveforms as a history: whose each record is, and when it was taken."""

import logging
import os
import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from itertools import chain
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet.indicators import SPEED
from monitor.fleet.messages import YEAR_2001, WaveformReading, from_unix
from monitor.fleet.register import Assets
from monitor.inputs.files.grids import Grid, detect_format
from monitor.inputs.files.history import ClockOf
from monitor.inputs.files.reading.tables import Table
from monitor.inputs.notes import located, placed, some
from monitor.inputs.payloads import native
from monitor.inputs.values import times
from monitor.inputs.values.numbers import is_missing
from monitor.inputs.values.words import plain
from monitor.inputs.waveforms.files import SUFFIXES, TIME_IN_NAME, files_in, read_file, time_in
from monitor.inputs.waveforms.record import Record, Stated
from monitor.text.notes import Note, note
from monitor.vibration.bearings import POINT_COLUMNS, point_keys

if TYPE_CHECKING:
    from monitor.inputs.waveforms.readings import Examined, SpeedOf

log = logging.getLogger("monitor")

INDEX = "index.csv"
_ONLY_WAVEFORMS = (".wav", ".mat", ".uff", ".unv")
_OF_THE_INDEX = ("file", "asset", "point", "time", "clock", "rate", "unit", "scale", *POINT_COLUMNS)
# A spreadsheet's date and time of day as a number, which would pass for a meter.
_DAY_NUMBER, _LIKE_A_TIME = re.compile(r"[345]\d{4}\.\d{3,}"), "2026-03-10 08:15"
_COUNTER = re.compile(r"(?:^|[_ ])(\d+)$")
_SAMPLES = re.compile(rb'\W*\{[^\[]*"samples"\s*:\s*\[')


@dataclass(frozen=True)
class WaveformOptions:
    """What the user says of files of waveforms."""

    asset: str | None = None
    point: str | None = None
    path_pattern: str | None = None
    rate: float | None = None
    rpm: float | None = None

    def __post_init__(self) -> None:
        Stated(self.rate, self.rpm)

    @classmethod
    def out_of(cls, options: dict[str, Any]) -> tuple[Self, dict[str, Any]]:
        """These, and the other options, which are for tables."""
        names = {field.name for field in fields(cls)}
        own = cls(**{name: value for name, value in options.items() if name in names})
        return own, {name: value for name, value in options.items() if name not in names}


def of_waveforms(paths: Sequence[Path], options: WaveformOptions) -> list[Path]:
    """Those that are waveforms, or folders of them. Tables are, if the options can be for no other."""
    found = [path for path in paths if path.is_dir() or _is_waveform(path)]
    return found or (list(paths) if options != WaveformOptions() else [])


def _is_waveform(path: Path) -> bool:
    if path.suffix.lower() == ".json" and path.is_file():
        with path.open("rb") as file:
            return _SAMPLES.match(file.read(1000)) is not None
    return path.name.lower().removesuffix(".gz").endswith(_ONLY_WAVEFORMS)


class _File(NamedTuple):
    path: Path
    # The folder under which its path names it.
    root: Path
    is_named: bool


class Folders:
    """Analyses each file once. `keep` is given each record with what was found in it."""

    def __init__(
        self,
        assets: Assets,
        usage: ClockOf,
        options: WaveformOptions,
        timezone: str | None = None,
        speed_of: "SpeedOf" = lambda record: None,
        keep: "Callable[[Examined], None] | None" = None,
    ) -> None:
        self._assets, self._options, self._speed_of, self._keep = assets, options, speed_of, keep
        self._usage = usage
        self._zone = times.zone_named(timezone) if timezone else UTC
        self._pattern = _compiled(options.path_pattern) if options.path_pattern else None
        self._indices: dict[Path, dict[Path, dict[str, Any]]] = {}
        # By its code: a note, and the files that it is about.
        self._notes: dict[str, tuple[Note, dict[str, None]]] = {}

    def readings(self, paths: Sequence[Path]) -> list[WaveformReading]:
        """In each asset's order. It logs what was assumed. Raises InputError."""
        from monitor.inputs.waveforms.readings import readings_of

        found = readings_of(self._examined(_files(paths)))
        for said, names in self._notes.values():
            log.warning("%s", note("waveforms.in_files", files=some(names, 3), said=said))
        found.sort(key=lambda r: (r.asset, r.time.timestamp() if r.time else 0, r.clock or 0))
        points = {(reading.asset, point): 0 for reading in found for point in reading.waveforms}
        count = sum(len(reading.waveforms) for reading in found)
        named = some([note("waveforms.point_of", asset=a, point=p) for a, p in points])
        log.info("%s", note("waveforms.analysed", count=count, points=named))
        return found

    def _examined(self, files: list[_File]) -> "Iterator[Examined]":
        """In a folder, a file that is refused is reported, and spares the others."""
        refusals = []
        for file in files:
            indexed = self._indexed(file)
            try:
                found = list(self._of_file(file, indexed))
            except InputError as error:
                is_placed = error.note and error.note.code in (
                    "values.in_file",
                    "waveforms.unreadable",
                )
                refusals.append(
                    error.args[0] if is_placed else placed(error.args[0], str(file.path))
                )
                if file.is_named or len(refusals) == len(files):
                    raise InputError(refusals[-1 if file.is_named else 0]) from None
                continue
            for examined in found:
                for said in examined.notes:
                    self._remark(said, file.path)
                if self._keep:
                    self._keep(examined)
                yield examined
        for refusal in refusals:
            log.warning("%s", note("waveforms.file_left_out", fault=refusal))

    def _of_file(self, file: _File, cells: dict[str, Any]) -> "Iterator[Examined]":
        from monitor.inputs.waveforms.readings import ONLY_POINT, examine, stated_for

        options, (names, counter) = self._options, _names_in(file)
        asset, point = cells.get("asset") or options.asset, cells.get("point") or options.point
        asset, point = self._whose(file, names, asset, point)
        stated = stated_for(self._assets, asset, point or ONLY_POINT)
        if cells.keys() & {"unit", "scale"}:
            stated = Stated(
                None, None, cells.get("unit", stated.unit), cells.get("scale", stated.scale)
            )
        stated = replace(stated, rate=cells.get("rate", options.rate), rpm=cells.get("rpm"))
        own = cells.get("keys", {}) | ({"rpm": options.rpm} if options.rpm else {})
        for record in read_file(file.path, stated):
            record = self._dated(replace(record, asset=asset, point=point), file, cells, counter)
            yield examine(record, self._assets, self._speed_of, own)

    def _whose(
        self, file: _File, names: list[str], asset: str | None, point: str | None
    ) -> tuple[str, str | None]:
        """The asset and the point, where they are not given: the first name and the second."""
        above = [file.root.parent.name, file.root.name]
        if self._pattern:
            if not (found := self._pattern.search(whole := "/".join(above + names))):
                raise InputError(note("waveforms.unlike_pattern", names=whole))
            named = found.groupdict()
            return asset or named.get("asset") or file.root.name, point or named.get("point")
        if asset:
            rest = names[names.index(asset) + 1 :] if asset in names else names
            own = (re.sub(rf"^{re.escape(asset)}[-_ .]", "", name) for name in rest)
            return asset, point or next(own, None)
        # An asset's own folder may have been given, or even that of its point.
        ways = [way for way in (names, above[1:] + names, above + names) if way and way[0]]
        way = next((way for way in ways if self._is_asset(way[0])), ways[0] if ways else ["asset"])
        return way[0], point or next(iter(way[1:]), None)

    def _is_asset(self, name: str) -> bool:
        name = self._assets.name_of(name)
        return name in self._assets.rows or self._assets.matching(name) is not None

    def _dated(
        self, record: Record, file: _File, cells: dict[str, Any], counter: int | None
    ) -> Record:
        folders = map(time_in, reversed(file.path.relative_to(file.root.parent).parent.parts))
        time = cells.get("time") or record.time or next(filter(None, folders), None)
        clock = cells.get("clock", record.clock)
        usage = self._usage(self._assets.name_of(record.asset or ""))
        if counter is not None and counter >= YEAR_2001:
            time = time or from_unix(counter)
        elif clock is None and (time is None or usage):
            clock = counter
        if usage and clock is None:
            raise InputError(note("waveforms.no_meter"))
        if usage is False and time is None and clock is not None:
            raise InputError(note("waveforms.no_date"))
        if time is None and clock is None:
            time = datetime.fromtimestamp(round(file.path.stat().st_mtime), UTC)
            self._remark(note("waveforms.time_of_file"), file.path)
        time = time if time is None or time.tzinfo else time.replace(tzinfo=self._zone)
        return replace(record, time=time, clock=None if clock is None else float(clock))

    def _remark(self, said: Note, path: Path) -> None:
        self._notes.setdefault(said.code, (said, {}))[1][path.name] = None

    def _indexed(self, file: _File) -> dict[str, Any]:
        """What the nearest index that lists a file says of it."""
        for folder in file.path.parents:
            if folder not in self._indices:
                self._indices[folder] = _index(folder / INDEX) if (folder / INDEX).is_file() else {}
            if (cells := self._indices[folder].get(file.path)) or folder == file.root:
                return cells or {}
        return {}


def speeds_in(tables: Iterable[Table]) -> "SpeedOf":
    """The condition `speed` at each record, by the tables that are read with the waveforms."""
    speeds = defaultdict[tuple[str, bool], list[tuple[float, float]]](list)
    for row in chain.from_iterable(table for table in tables if SPEED in table.names):
        if row.values and SPEED in row.values:
            at = (
                row.time.timestamp() if row.time else row.number if row.clock is None else row.clock
            )
            speeds[row.asset, row.time is None].append((at or 0.0, row.values[SPEED]))
    for own in speeds.values():
        own.sort()

    def speed_of(record: Record) -> float | None:
        own = speeds[record.asset or "", record.time is None]
        count = bisect(own, (record.time.timestamp() if record.time else record.clock or 0.0, inf))
        return own[count - 1][1] if count else None

    return speed_of


def _files(paths: Sequence[Path]) -> list[_File]:
    paths = [Path(os.path.abspath(path)) for path in paths]
    named = [path for path in paths if not path.is_dir()]
    root = Path(os.path.commonpath([path.parent for path in named])) if named else Path()
    files = {path: _File(path, root, True) for path in named}
    for folder in filter(Path.is_dir, paths):
        if not (inside := [path for path in files_in(folder) if path.name != INDEX]):
            raise InputError(note("waveforms.no_files", path=str(folder), suffixes=SUFFIXES))
        files = {path: _File(path, folder, False) for path in inside} | files
    return sorted(
        files.values(), key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(30), str(file.path))
    )


def _names_in(file: _File) -> tuple[list[str], int | None]:
    """The parts of its path without their dates, and the number that ends an undated name."""
    *parts, name = file.path.relative_to(file.root).parts
    name = re.sub(rf"(?i)({'|'.join(map(re.escape, SUFFIXES))})?(\.gz)?$", "", name, count=1)
    counter = None if time_in(name) else _COUNTER.search(name)
    parts.append(name[: counter.start()] if counter else name)
    names = (TIME_IN_NAME.sub("", part).strip("-_ .") if time_in(part) else part for part in parts)
    return list(filter(None, names)), int(counter[1]) if counter else None


def _compiled(pattern: str) -> re.Pattern[str]:
    """It matches the end of a path."""
    parts = re.split(r"(\{asset\}|\{point\}|\*+)", pattern)
    names = [part for part in parts[1::2] if part[0] == "{"]
    if not names or len(set(names)) < len(names) or re.search("[{}]", "".join(parts[::2])):
        raise InputError(note("waveforms.no_pattern", pattern=pattern))
    wild = {"{asset}": "(?P<asset>[^/]+)", "{point}": "(?P<point>[^/]+)"}
    each = (wild.get(p, "[^/]*") if at % 2 else re.escape(p) for at, p in enumerate(parts))
    return re.compile(f"(?:^|/){''.join(each)}$")


def _index(path: Path) -> dict[Path, dict[str, Any]]:
    """The cells of each file that it lists. Raises InputError."""
    rows, known = (
        iter(Grid(path, detect_format(path, None, None)[0])),
        {plain(key): key for key in _OF_THE_INDEX},
    )
    line, header = next(rows, (1, []))
    keys, found = [known.get(plain(cell)) for cell in header], {}
    if "file" not in keys:
        raise located(note("waveforms.no_file_column"), path, line)
    for line, row in rows:
        cells = {k: c for k, c in zip(keys, row, strict=False) if k and c.strip("? ")}
        try:
            if name := cells.pop("file", "").replace("\\", "/"):
                found[Path(os.path.abspath(path.parent / name))] = _understood(cells)
        except InputError as error:
            raise located(error, path, line) from None
    return found


def _understood(cells: dict[str, str]) -> dict[str, Any]:
    texts = {key: cells.pop(key) for key in ("asset", "point", "unit") if key in cells}
    cells = {key: cell for key, cell in cells.items() if not is_missing(cell)}
    when: dict[str, Any] = {}
    if time := cells.pop("time", None):
        if _DAY_NUMBER.fullmatch(time):
            raise InputError(note("waveforms.index_cell", key="time", cell=time, like=_LIKE_A_TIME))
        # As in a table of readings, a small number is the meter.
        is_meter = re.fullmatch(r"\d{1,7}(\.\d*)?", time)
        when = {"clock": float(time)} if is_meter else {"time": _in_cell("time", time)}
    numbers = {key: _in_cell(key, cell) for key, cell in cells.items()}
    bearing = {key: numbers.pop(key) for key in POINT_COLUMNS[1:] if key in numbers}
    return texts | when | numbers | {"keys": point_keys(bearing)}


def _in_cell(key: str, cell: str) -> Any:
    """Raises InputError with the cure for an index, which is not that for a message."""
    try:
        return native.to_time(cell) if key == "time" else native.to_number(cell, key)
    except InputError:
        like = _LIKE_A_TIME if key == "time" else "1480.5"
        raise InputError(note("waveforms.index_cell", key=key, cell=cell, like=like)) from None
