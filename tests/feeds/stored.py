"""What a feed has left in a store, and what the tests write to InfluxDB."""

from monitor.store import taken
from monitor.store.reader import reading
from tests.servers import http


def stored(folder, asset):
    """The Unix time and the content of each message that counts, in order."""
    with reading(folder / "monitor.db") as reader:
        rows = sorted(taken.rows_between(reader.sql, asset, 0, 2**62), key=lambda row: row.key)
    return [
        (row.time / 1e6, row.kind if row.is_event else row.standing or row.value)
        for row in rows
        if not row.withdrawn and row.kind != "withdraw"
    ]


def write(influx, lines):
    """Their times are in seconds."""
    influx.query("CREATE DATABASE plant")
    status, said = http(f"{influx.url}/write?db=plant&precision=s", "\n".join(lines).encode())
    assert status == 204, said
