"""The fleet as people look through it: counted, searched, and the most urgent first."""

import sqlite3
from typing import Literal, NamedTuple, get_args

from monitor.journal.changes import ACTIONS
from monitor.work.jobs import HIGH_RISK
from monitor.work.search import SEPARATORS, folded

Group = Literal["failed", "check", "replace", "maintain", "none", "ok", "due", "stale"]
_DOUBTED = "(flags GLOB '*_threshold*' OR flags GLOB '*suspect*')"
_GROUPS = {action: f"rank = {rank}" for rank, action in enumerate(ACTIONS)} | {
    "check": f"rank > 0 AND flags NOT IN ('', 'age_assumed') AND {_DOUBTED}",
    **{status: f"status = '{status}'" for status in ("ok", "due", "stale")},
}
# Under 1, `slack` is the chance of lasting until the next inspection.
_URGENCY = f"""CASE
    WHEN rank = 0 THEN 0
    WHEN flags NOT IN ('', 'age_assumed') AND instr(flags, 'over_threshold') THEN 1
    WHEN slack <= {1 - HIGH_RISK} THEN 2
    WHEN rank < 3 THEN 2 + rank
    WHEN flags NOT IN ('', 'age_assumed') AND {_DOUBTED} THEN 5
    WHEN status = 'stale' THEN 6
    ELSE 7 END, slack, asset"""
# As `folded`, but for case. A function of Python's would wait for the deciding thread at each row.
_BARE = "replace(asset, 'ß', 'ss')"
for _separator in f"{SEPARATORS}\N{EN DASH}\N{NO-BREAK SPACE}":
    _BARE = f"replace({_BARE}, '{_separator}', '')"
_ALSO = {"i": "İı", "σ": "ς", "μ": "\N{MICRO SIGN}"}
_LONGEST_NAME = 1000


class Wanted(NamedTuple):
    """`text` is part of a name. An asset must be in each of the `groups`."""

    text: str
    groups: tuple[Group | None, ...]
    type: str | None


def counts(sql: sqlite3.Connection) -> dict[str, int]:
    groups = [group for group in get_args(Group) if group != "ok"]
    sums = ", ".join(f"count(*) FILTER (WHERE {_GROUPS[group]})" for group in groups)
    row = sql.execute(f"SELECT count(*), {sums} FROM overview").fetchone()
    return dict(zip(("all", *groups), row, strict=True))


def page(sql: sqlite3.Connection, wanted: Wanted, limit: int, offset: int) -> tuple[int, list[str]]:
    """How many match, and some of their names: an exact match first, then the most urgent."""
    tests = [_GROUPS[group] for group in wanted.groups if group]
    tests += ["type = :type"] * bool(wanted.type)
    text, order = wanted.text.strip()[: _LONGEST_NAME + 1], _URGENCY
    values = {"type": wanted.type, "text": text, "limit": limit, "offset": offset}
    if text:
        values["name"] = _any_case(folded(text))
        values["part"] = f"*{values['name']}*"
        tests.append(f"(instr(asset, :text) OR {_BARE} GLOB :part)")
        order = f"asset != :text, NOT {_BARE} GLOB :name, {order}"
    matching = f"FROM overview WHERE {' AND '.join(tests) or 1}"
    query = f"SELECT asset {matching} ORDER BY {order} LIMIT :limit OFFSET :offset"
    names = [name for (name,) in sql.execute(query, values)]
    if not offset and len(names) < limit:
        return len(names), names
    return sql.execute(f"SELECT count(*) {matching}", values).fetchone()[0], names


def _any_case(text: str) -> str:
    """A pattern for GLOB, which knows all of Unicode and none of its cases."""

    def one(letter: str) -> str:
        upper = letter.upper() if len(letter.upper()) == 1 else letter
        plain = upper == letter and letter not in "*?["
        return letter if plain else f"[{letter}{upper}{_ALSO.get(letter, '')}]"

    return "".join(map(one, text))
