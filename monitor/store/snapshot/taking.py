"""Reads a store as it stood at one moment, a piece at a time, while it goes on being written."""

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import msgspec

from monitor.store import database
from monitor.store.snapshot.parts import SET_ASIDE, Head, Part
from monitor.store.tables.codec import CHECKPOINT, RECORD, ROW, row_of, unseal
from monitor.store.tables.packing import Packer
from monitor.work.cases.case import Case

# Rows and decisions. A head takes as long as some tens of them.
_A_PIECE, _A_HEAD = 4000, 20
# Not every asset has a record: its first messages may be waiting, or it is being moved in.
_NEXT_ASSET = "SELECT min(name) FROM ({})".format(
    " UNION ALL ".join(
        f"SELECT min(asset) AS name FROM {rows} asset > :a"
        for rows in (
            *("assets WHERE", "journal WHERE", "backlog WHERE"),
            *("cases WHERE live = 0 AND", "cases WHERE live = 1 AND"),
        )
    )
)
_KIND, _WITHDRAWN = map(ROW.split(", ").index, ("kind", "withdrawn"))
_decode_case = msgspec.msgpack.Decoder(Case).decode


class View:
    """Raises Damaged at anything unreadable, since a snapshot takes the place of the truth."""

    def __init__(self, path: Path) -> None:
        self._path, self._sql = path, database.open_to_read(path)
        self._packer, self._parts = Packer(self._sql), self._all_parts()
        with database.errors_named(path):
            self._sql.execute("BEGIN")
            # The first read fixes the moment.
            memos = self._sql.execute("SELECT key, value FROM memos").fetchall()
        # The others are of this store alone.
        self.memos: dict[str, bytes] = {
            key: value
            for key, value in memos
            if key not in ("cluster", "meters", "client_id", "orders_due", "restored")
            and not key.startswith(("cursor/", "missed/"))
        }

    def close(self) -> None:
        """Lets go of the store."""
        self._parts.close()
        self._sql.close()

    def next_piece(self) -> list[Part]:
        """Empty at the end."""
        piece, size = [], 0
        try:
            with database.errors_named(self._path):
                while size < _A_PIECE and (part := next(self._parts, None)):
                    piece.append(part)
                    size += len(part.rows) + len(part.decisions) + _A_HEAD
        except (ValueError, TypeError) as error:
            raise database.damaged(self._path, error) from None
        return piece

    def _all_parts(self) -> Generator[Part, None, None]:
        asset = ""
        while asset := self._sql.execute(_NEXT_ASSET, {"a": asset}).fetchone()[0]:
            for number, part in enumerate(self._parts_of(asset)):
                part.is_first = not number
                yield part

    def _parts_of(self, asset: str) -> Iterator[Part]:
        query = f"SELECT {ROW} FROM journal WHERE asset = ? ORDER BY id"
        stored = self._sql.execute(query, (asset,))
        while some := stored.fetchmany(_A_PIECE):
            rows = list(map(row_of, some))
            if any(row.kind != values[_KIND] for row, values in zip(rows, some, strict=True)):
                raise ValueError(f"a reading of {asset!r:.200} is unreadable")
            set_aside = {at for at, values in enumerate(some) if values[_WITHDRAWN] == SET_ASIDE}
            yield Part(asset, rows=rows, set_aside=set_aside)
        stored = self._sql.execute(
            "SELECT serial, quiet, body FROM decisions "
            "WHERE asset = (SELECT id FROM assets WHERE asset = ?) ORDER BY id",
            (asset,),
        )
        while some := stored.fetchmany(_A_PIECE):
            loose = [(n, bool(quiet), self._packer.loosen(body)) for n, quiet, body in some]
            yield Part(asset, decisions=loose)
        yield Part(asset, head=self._head_of(asset))

    def _head_of(self, asset: str) -> Head:
        def select(columns: str, table: str, order: str = "asset") -> list[tuple[Any, ...]]:
            query = f"SELECT {columns} FROM {table} asset = ? ORDER BY {order}"
            return self._sql.execute(query, (asset,)).fetchall()

        head = Head(backlog=dict(select("number, body", "backlog WHERE")))
        for horizon, sealed in select("horizon, record", "assets WHERE"):
            head.horizon, head.record = horizon, unseal(sealed, RECORD)
            if head.record is None:
                raise ValueError(f"the state of {asset!r:.200} is unreadable")
        # A rebuild does without one that is damaged.
        checkpoints = select("body", "checkpoints WHERE", "number")
        head.checkpoints = [c for (body,) in checkpoints if (c := unseal(body, CHECKPOINT))]
        cases = select("body", "cases WHERE live IN (0, 1) AND", "rowid")
        head.cases = [_decode_case(body) for (body,) in cases]
        for plant, announced in select("plant, announced", "overview WHERE"):
            head.listed = plant, bool(announced)
        return head
