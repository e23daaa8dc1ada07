"""The fleet as people look through it: counted, searched, and the most urgent first."""

import sqlite3
from typing import Literal, NamedTuple, get_args

from monitor.journal.changes import ACTIONS
from monitor.work.jobs import HIGH_RISK
from monitor.work.search import SEPARATORS, folded

Group = Literal["failed", "replace", "maintain", "none", "ok", "due", "stale"]
# Each asset is on one tile of the fleet's page at most.
Tile = Literal["failed", "check", "replace", "maintain", "stale", "sensor", "due"]
_GROUPS = {action: f"rank = {rank}" for rank, action in enumerate(ACTIONS)} | {
    status: f"status = '{status}'" for status in ("ok", "due", "stale")
}
_TO_CONFIRM = "flags != '' AND (instr(flags, '_threshold') OR instr(flags, 'unconfirmed'))"
_SUSPECT = "flags != '' AND instr(flags, 'suspect')"
_DEAD_SENSOR = "flags != '' AND instr(flags, 'signal_')"
_TILE = f"""CASE
    WHEN rank = 0 THEN 'failed'
    WHEN {_TO_CONFIRM} THEN 'check'
    WHEN rank = 1 THEN 'replace'
    WHEN rank = 2 THEN 'maintain'
    WHEN {_SUSPECT} THEN 'check'
    WHEN status = 'stale' THEN 'stale'
    WHEN {_DEAD_SENSOR} THEN 'sensor'
    ELSE status END"""
# Under 1, `slack` is the chance of lasting until the next inspection.
_URGENCY = f"""CASE
    WHEN rank = 0 THEN 0
    WHEN {_TO_CONFIRM} THEN 1
    WHEN slack <= {1 - HIGH_RISK} THEN 2
    WHEN rank < 3 THEN 2 + rank
    WHEN {_SUSPECT} THEN 5
    WHEN status = 'stale' THEN 6
    WHEN {_DEAD_SENSOR} THEN 7
    ELSE 8 END, slack, asset"""
# As `folded`, but for case. A function of Python's would wait for the deciding thread at each row.
_BARE = "replace(asset, 'ß', 'ss')"
for _separator in f"{SEPARATORS}\N{EN DASH}\N{NO-BREAK SPACE}":
    _BARE = f"replace({_BARE}, '{_separator}', '')"
# Quick tests settle most rows first, since a name is slow to strip.
_MATCHES = f"(instr(lower(asset), :lower) OR (asset LIKE :outline AND {_BARE} GLOB :part))"
_IS_NAMED = f"asset = :text OR (substr(asset, -1) GLOB :ending AND {_BARE} GLOB :name)"
_ALSO = {"i": "İı", "s": "ß", "σ": "ς", "μ": "\N{MICRO SIGN}"}
_LONGEST_NAME = 1000


class Wanted(NamedTuple):
    """A search of the fleet. `text` is part of a name. An asset must be in each of the `groups`."""

    text: str
    groups: tuple[Group | None, ...]
    type: str | None
    tile: Tile | None = None


def tiles(sql: sqlite3.Connection, wanted: Wanted) -> dict[str, int]:
    """How many of those that match are on each tile, and in all."""
    matching, values = _matching(wanted)
    found = dict(sql.execute(f"SELECT {_TILE} AS tile, count(*) {matching} GROUP BY tile", values))
    return dict.fromkeys(get_args(Tile), 0) | found | {"all": sum(found.values())}


def _matching(wanted: Wanted) -> tuple[str, dict[str, object]]:
    tests = [_GROUPS[group] for group in wanted.groups if group]
    tests += ["type = :type"] * bool(wanted.type) + [f"{_TILE} = :tile"] * bool(wanted.tile)
    values: dict[str, object] = {"type": wanted.type, "tile": wanted.tile}
    if text := wanted.text.strip()[: _LONGEST_NAME + 1]:
        values |= _patterns(text)
        tests.append(_MATCHES)
    return f"FROM overview WHERE {' AND '.join(tests)}" if tests else "FROM overview", values


def counts(sql: sqlite3.Connection) -> dict[str, int]:
    """How many assets there are in all, and in each group but `ok`."""
    groups = [group for group in get_args(Group) if group != "ok"]
    sums = ", ".join(f"count(*) FILTER (WHERE {_GROUPS[group]})" for group in groups)
    row = sql.execute(f"SELECT count(*), {sums} FROM overview").fetchone()
    return dict(zip(("all", *groups), row, strict=True))


def page(sql: sqlite3.Connection, wanted: Wanted, limit: int, offset: int) -> tuple[int, list[str]]:
    """How many match, and some of their names: an exact match first, then the most urgent."""
    (matching, values), order = _matching(wanted), _URGENCY
    values |= {"limit": limit, "offset": offset}
    if "text" in values:
        order = f"CASE WHEN {_IS_NAMED} THEN asset != :text ELSE 2 END, {order}"
    query = f"SELECT asset {matching} ORDER BY {order} LIMIT :limit OFFSET :offset"
    names = [name for (name,) in sql.execute(query, values)]
    if not offset and len(names) < limit:
        return len(names), names
    return sql.execute(f"SELECT count(*) {matching}", values).fetchone()[0], names


def _patterns(text: str) -> dict[str, str]:
    name = folded(text)
    letters = list(map(_any_case, name))
    # LIKE knows the cases of ASCII only, and an s or an i may stand for another letter.
    plain = [c for c in name if c.isascii() and c.isalnum() and c not in "si"]
    return {
        "text": text,
        "lower": text.lower(),
        "outline": "%".join(["", *plain, ""]),
        "name": "".join(letters),
        "part": "".join(["*", *letters, "*"]),
        "ending": letters[-1],
    }


def _any_case(letter: str) -> str:
    """For GLOB, which knows all of Unicode and none of its cases."""
    upper = letter.upper() if len(letter.upper()) == 1 else letter
    plain = upper == letter and letter not in "*?["
    return letter if plain else f"[{letter}{upper}{_ALSO.get(letter, '')}]"
