"""What the journal's times say of the system clock, and the mending of those that it got wrong."""

import sqlite3

_LOOKED_AT, _MINUTE = 200, 60_000_000


def latest_stated(sql: sqlite3.Connection, now: float) -> float | None:
    """The latest Unix time, up to now, that the sender of a recent message has stated."""
    query = (
        "SELECT max(time) FROM (SELECT time, stated, dated FROM journal ORDER BY id DESC LIMIT ?) "
        "WHERE stated AND dated IS NULL AND time <= ?"
    )
    [found] = sql.execute(query, (_LOOKED_AT, round(now * 1e6))).fetchone()
    return float(found / 1e6) if found else None


def move_back(sql: sqlite3.Connection, now: int) -> list[str]:
    """Has messages that were dated on arrival, and lie ahead, end at `now`. Returns their assets.

    They keep their order, and as far as they fit after the asset's others, their distances.
    """
    ahead = "NOT stated AND time > :ahead"
    values = {"ahead": now + _MINUTE, "now": now}
    assets = [
        row[0] for row in sql.execute(f"SELECT DISTINCT asset FROM journal WHERE {ahead}", values)
    ]
    for asset in assets:
        own = values | {"asset": asset}
        [last, floor, first] = sql.execute(
            f"SELECT max(time) FILTER (WHERE {ahead}), max(time) FILTER (WHERE time <= :now), "
            f"min(seq) FILTER (WHERE {ahead}) FROM journal WHERE asset = :asset",
            own,
        ).fetchone()
        sql.execute(
            "UPDATE journal SET time = max(time - :last + :now, :floor + 1 + seq - :first) "
            f"WHERE asset = :asset AND {ahead}",
            own | {"last": last, "floor": floor or 0, "first": first},
        )
    return assets
