"""Which assets a round has to visit."""

import sqlite3

from monitor.work.rounds import REPEAT_FLAGS

_TO_REPEAT = " OR ".join(f"instr(flags, '{flag}')" for flag in REPEAT_FLAGS)


def to_measure(sql: sqlite3.Connection, until: float | None) -> dict[str, str]:
    """The types of those that run, and are due before `until` or to be read again. None is all."""
    query = (
        "SELECT asset, type FROM overview WHERE :until IS NULL "
        f"OR (rank > 0 AND (expected < :until OR (flags != '' AND ({_TO_REPEAT}))))"
    )
    return dict(sql.execute(query, {"until": until}))


def heard_of(sql: sqlite3.Connection) -> set[str]:
    """All that have ever had a message, the retired too."""
    return {asset for (asset,) in sql.execute("SELECT asset FROM assets")}
