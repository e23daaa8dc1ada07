"""Reads from a store all that a budget is made from."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime

from monitor.config.settings import Config
from monitor.fleet.messages import Message
from monitor.journal.rows import JournalRow
from monitor.store import database
from monitor.store.history import in_present_format
from monitor.store.reader import Reader
from monitor.store.tables import listing, stock
from monitor.store.tables.codec import ROW, row_of
from monitor.store.tables.record import track_records
from monitor.work.budget.machines import Plant
from monitor.work.budget.past import Past
from monitor.work.budget.result import Saving
from monitor.work.budget.stock import as_stocked
from monitor.work.cost_forecast import Latest


def plant_in(reader: Reader, config: Config, now: datetime) -> Plant:
    """The plant as it stands in this snapshot."""
    sql, latest = reader.sql, []
    for known in filter(None, map(reader.asset, reader.names(listing.Wanted("", (), None)))):
        if (record := reader.record(known.asset)) and record.state:
            latest.append(Latest(known.decision, record.state))
    retired = {asset for (asset,) in sql.execute("SELECT asset FROM assets WHERE NOT active")}
    savings = [
        Saving(record.type, record.costs.saving, ends)
        for record in track_records(sql, config.assets, 0)
        if record.costs.saving and (ends := record.costs.saving_interval) and ends[0] > 0
    ]
    past, stocks = Past(_outline(sql), config.assets, retired), stock.stocks(sql, config, now)
    cases, kept = reader.cases.live(), stock.kept_budgets(sql)
    return Plant(config, now, latest, past, stocks, cases, kept, savings)


def stored_plant(config: Config, now: datetime) -> Plant:
    """The same for whoever does not hold the store open."""
    with ExitStack() as stack:
        stack.enter_context(database.errors_named(config.store.path))
        sql = in_present_format(config.store.path, stack)
        sql.execute("BEGIN")
        return plant_in(Reader(sql), as_stocked(config, stock.stocks(sql, config, now)), now)


def _outline(sql: sqlite3.Connection) -> Iterator[Message]:
    """All the work, with each asset's first and last reading. What the retired had did happen."""
    rows, counts = list[JournalRow](), f"SELECT {ROW} FROM journal WHERE withdrawn != 1"
    for kinds in ("kind IN ('pm', 'replacement')", "kind = 'failure'"):
        rows += map(row_of, sql.execute(f"{counts} AND {kinds}"))
    readings = f"{counts} AND asset = ? AND raw = 0 AND kind IN ('reading', 'condensed', 'lasting')"
    for asset in sql.execute("SELECT asset FROM assets").fetchall():
        for order in ("ASC", "DESC"):
            rows += map(row_of, sql.execute(f"{readings} ORDER BY time {order} LIMIT 1", asset))
    for row in sorted(rows, key=lambda row: row.key):
        if row.kind != "withdraw" and (row.is_event or row.value is not None or row.standing):
            yield row.message(row.clock)
