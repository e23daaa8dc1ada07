"""Universal files: the time responses of data set 58, as text or binary."""

import re
import tempfile
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.inputs.waveforms.columns import Column, records_of
from monitor.inputs.waveforms.record import Record, Stated, check_channels
from monitor.text.notes import note

_START = re.compile(rb"\s*? {4}-1 *\r?\n +\d{1,4}(?:b| *\r?\n)")
_FUNCTION, _UNITS, _TIME_RESPONSE, _REAL = 58, 164, 1, (2, 4)
# By a function's kind of data. Those of other kinds, such as forces, are left out.
_SI_UNITS = {0: None, 1: None, 11: "m/s", 12: "m/s2"}
_DIRECTIONS = {1: "X", 2: "Y", 3: "Z"}


def is_uff(content: bytes) -> bool:
    """Whether it begins as a universal file does: with a delimiter, and a data set's number."""
    return _START.match(content[:300]) is not None and b"    58" in content


def read_uff(content: bytes, stated: Stated) -> list[Record]:
    """A record for each time response, which is named by its node and its direction."""
    sets = _sets(content)
    functions = [
        each
        for each in sets
        if each.get("type") == _FUNCTION
        and each.get("func_type") == _TIME_RESPONSE
        and each.get("ord_data_type") in _REAL
        and (each.get("ordinate_spec_data_type") or 0) in _SI_UNITS
    ]
    if not functions:
        raise InputError(note("waveforms.no_time_response"))
    check_channels(len(functions))
    in_si = all(each.get("length") == 1 for each in sets if each.get("type") == _UNITS)
    records = [_record(each, in_si, stated) for each in functions]
    names = [
        f"{f.get('rsp_node')}{_DIRECTIONS.get(abs(f.get('rsp_dir') or 0), '')}" for f in functions
    ]
    if len(set(names)) < len(names):
        names = [str(place) for place in range(1, len(names) + 1)]
    return [
        replace(own, channel=name * (len(names) > 1))
        for own, name in zip(records, names, strict=True)
    ]


def _sets(content: bytes) -> list[dict[str, Any]]:
    try:
        import pyuff
    except ImportError:
        raise InputError(note("waveforms.no_pyuff")) from None
    # pyuff passes over a last data set that was cut short.
    if not content[-200:].rstrip(b" \r\n\0\x1a").endswith(b"    -1"):
        raise InputError(note("waveforms.damaged", format="UFF"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "record.uff")
        path.write_bytes(content)
        try:
            file = pyuff.UFF(str(path))
            kinds = enumerate(file.get_set_types())
            return [file.read_sets(at) for at, kind in kinds if kind in (_FUNCTION, _UNITS)]
        except Exception:
            # It raises nothing narrower.
            raise InputError(note("waveforms.damaged", format="UFF")) from None


def _record(function: dict[str, Any], in_si: bool, stated: Stated) -> Record:
    samples, due = function["data"], function.get("num_pts")
    if not isinstance(due, int) or due < 2:
        raise InputError(note("waveforms.damaged", format="UFF"))
    if len(samples) < due:
        raise InputError(note("waveforms.cut_short", got=len(samples), due=due, of="samples"))
    unit = str(function.get("ordinate_axis_units_lab") or "").strip()
    if unit.upper() in ("", "NONE"):
        unit = _SI_UNITS[function.get("ordinate_spec_data_type") or 0] or ""
        unit = unit if in_si or not unit else "unnamed"
    times = Column("time", function["x"][:due], str(function.get("abscissa_axis_units_lab")))
    return records_of([times, Column("response", samples[:due], unit)], {}, stated)[0]
