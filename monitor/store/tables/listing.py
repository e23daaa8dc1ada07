"""The fleet as people look through it: counted, searched, and the most urgent first."""

import json
import sqlite3
from collections.abc import Collection
from typing import Any, Literal, NamedTuple, get_args

from monitor.fleet.decision import Health
from monitor.journal.changes import ACTIONS
from monitor.work.cases.reasons import SENSOR_FLAGS
from monitor.work.jobs import HIGH_RISK, Urgency
from monitor.work.search import SEPARATORS, folded
from monitor.work.stakes import Stakes

Group = Literal["failed", "replace", "maintain", "none", "ok", "due", "stale"]
# Each asset is on one tile of the fleet's page at most, and on `sensor` too if one is faulty.
Tile = Literal["failed", "check", "replace", "maintain", "alert", "stale", "sensor", "due"]
_GROUPS = {action: f"rank = {rank}" for rank, action in enumerate(ACTIONS)} | {
    status: f"status = '{status}'" for status in ("ok", "due", "stale")
}


def _flagged(*words: str) -> str:
    return "(flags != '' AND ({}))".format(" OR ".join(f"instr(flags, '{w}')" for w in words))


_TO_CONFIRM, _SUSPECT = _flagged("_threshold", "unconfirmed"), _flagged("suspect", "doubted")
_BAD_SENSOR = _flagged(*SENSOR_FLAGS)
_TILE = f"""CASE
    WHEN rank = 0 THEN 'failed'
    WHEN health = 'danger' THEN 'replace'
    WHEN {_TO_CONFIRM} THEN 'check'
    WHEN rank = 1 THEN 'replace'
    WHEN rank = 2 THEN 'maintain'
    WHEN health = 'alert' THEN 'alert'
    WHEN {_BAD_SENSOR} THEN 'sensor'
    WHEN {_SUSPECT} THEN 'check'
    ELSE status END"""
# Under 1, `slack` is the chance of lasting until the next inspection.
_URGENCY = f"""CASE
    WHEN rank = 0 THEN {Urgency.FAILED}
    WHEN health = 'danger' THEN {Urgency.DANGER}
    WHEN {_TO_CONFIRM} THEN {Urgency.TO_CONFIRM}
    WHEN rank < 3 OR (slack <= {1 - HIGH_RISK} AND NOT {_flagged("doubted")}) THEN {Urgency.WORK}
    WHEN health = 'alert' THEN {Urgency.ALERT}
    WHEN {_BAD_SENSOR} THEN {Urgency.SENSOR}
    WHEN {_SUSPECT} THEN {Urgency.DOUBT}
    WHEN status = 'stale' THEN {Urgency.STALE}
    ELSE {Urgency.ROUTINE} END"""
# Money has no say in the order of the others.
_AT_STAKE = f"(urgency < {Urgency.ROUTINE} OR slack < 1)"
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
    health: Health | None = None
    # The names of the only assets that may match.
    among: Collection[str] | None = None


class Place(NamedTuple):
    """An asset in a ranked list. A `risk` that is slight or unknown is 0."""

    asset: str
    urgency: int
    risk: float


def tiles(sql: sqlite3.Connection, wanted: Wanted) -> dict[str, int]:
    """How many of those that match are on each tile, and in all."""
    matching, values = _matching(wanted)
    query = f"SELECT {_TILE} AS tile, count(*), sum({_BAD_SENSOR}) {matching} GROUP BY tile"
    rows = sql.execute(query, values).fetchall()
    found = dict.fromkeys(get_args(Tile), 0) | {tile: count for tile, count, _ in rows}
    return found | {"all": sum(row[1] for row in rows), "sensor": sum(row[2] for row in rows)}


def _matching(wanted: Wanted) -> tuple[str, dict[str, object]]:
    tests = ["1", *(_GROUPS[group] for group in wanted.groups if group)]
    tests += ["type = :type"] * bool(wanted.type) + ["health = :health"] * bool(wanted.health)
    tests += [_BAD_SENSOR if wanted.tile == "sensor" else f"{_TILE} = :tile"] * bool(wanted.tile)
    values: dict[str, object] = {"type": wanted.type, "tile": wanted.tile, "health": wanted.health}
    if wanted.among is not None:
        values["among"] = json.dumps(list(wanted.among))
        tests.append("asset IN (SELECT value FROM json_each(:among))")
    if text := wanted.text.strip()[: _LONGEST_NAME + 1]:
        values |= _patterns(text)
        tests.append(_MATCHES)
    return f"FROM overview WHERE {' AND '.join(tests)}", values


def counts(sql: sqlite3.Connection) -> dict[str, int]:
    """How many assets there are in all, and in each group but `ok`."""
    groups = [group for group in get_args(Group) if group != "ok"]
    sums = ", ".join(f"count(*) FILTER (WHERE {_GROUPS[group]})" for group in groups)
    row = sql.execute(f"SELECT count(*), {sums} FROM overview").fetchone()
    return dict(zip(("all", *groups), row, strict=True))


def heard_of(sql: sqlite3.Connection) -> set[str]:
    """The names of all assets that have had a message, the retired too."""
    return {name for (name,) in sql.execute("SELECT asset FROM assets")}


def ranked(
    sql: sqlite3.Connection, wanted: Wanted, most: int | None = None, stakes: Stakes | None = None
) -> tuple[int, list[Place]]:
    """How many match, and the first of them: an exact match, and then the most urgent.

    Equally urgent ones go by the money at risk, or without `stakes` by the risk.
    """
    matching, values = _matching(wanted)
    exact = f"CASE WHEN {_IS_NAMED} THEN asset != :text ELSE 2 END" if "text" in values else "2"
    query = f"SELECT {exact} AS exact, {_URGENCY} AS urgency, slack, asset, type {matching}"
    first = f"ORDER BY exact, urgency, slack, asset LIMIT {-1 if most is None else most}"
    if stakes is None or stakes.are_alike:
        rows = sql.execute(f"{query} {first}", values).fetchall()
    else:

        def place(row: Any) -> Any:
            exact, urgency, slack, asset, type = row
            at_stake = urgency < Urgency.ROUTINE or slack < 1
            return exact, urgency, -at_stake * stakes.weight(asset, type, 1 - slack), slack, asset

        rows = sql.execute(f"{query} AND {_AT_STAKE}", values).fetchall()
        rows += sql.execute(f"{query} AND NOT {_AT_STAKE} {first}", values)
        rows = sorted(rows, key=place)[:most]
    places = [Place(asset, urgency, max(1 - slack, 0.0)) for _, urgency, slack, asset, _ in rows]
    if most is None or len(places) < most:
        return len(places), places
    return sql.execute(f"SELECT count(*) {matching}", values).fetchone()[0], places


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
