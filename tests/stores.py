"""What a store holds of the fleet, free of the numbers that it gave to its own rows."""

from monitor.store.tables.codec import CHECKPOINT, RECORD, ROW, unseal

_QUERIES = {
    "journal": f"SELECT {ROW} FROM journal ORDER BY asset, time, seq, kind",
    "assets": "SELECT asset, horizon, active, behind, record FROM assets ORDER BY asset",
    "checkpoints": "SELECT * FROM checkpoints ORDER BY asset, number",
    "backlog": "SELECT * FROM backlog ORDER BY asset, number",
    "cases": "SELECT * FROM cases ORDER BY asset, rowid",
    "overview": "SELECT asset, type, rank, slack, flags, expected, stale, plant, announced "
    "FROM overview ORDER BY asset",
    "quiet": "SELECT a.asset, serial, quiet FROM decisions d JOIN assets a ON a.id = d.asset "
    "ORDER BY a.asset, d.id",
}


def contents(store):
    found = {name: store.sql.execute(query).fetchall() for name, query in _QUERIES.items()}
    for name, kind in (("assets", RECORD), ("checkpoints", CHECKPOINT)):
        found[name] = [(*row[:-1], unseal(row[-1], kind)) for row in found[name]]
    names = [row[0] for row in found["assets"]]
    return found | {"decisions": {name: store.reader.decisions(name, -1) for name in names}}
