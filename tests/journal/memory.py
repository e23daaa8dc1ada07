"""A past in plain lists, so that the journal's rules are tested with no SQLite."""

from collections import defaultdict

from msgspec.structs import replace

from monitor.journal.record import BEGINNING
from monitor.journal.rows import CONDENSED


class NoCases:
    def live_of(self, assets):
        return {}

    def ended_of(self, asset, limit):
        return []

    def last_ended(self, asset, work):
        return None


class MemoryStore:
    def __init__(self):
        self.past, self.rows_read = self, 0
        self.records, self.memos = {}, {}
        self.rows, self.checkpoints = defaultdict(list), defaultdict(dict)
        self.parts = defaultdict(dict)
        self.cases = NoCases()

    def commit(self, changes):
        for asset, seq, _ in changes.withdrawn:
            self.numbered(asset, seq).withdrawn = True
        for asset in changes.retired:
            self.checkpoints[asset].clear()
            for row in self.rows[asset]:
                row.withdrawn = True
        for asset, number, key in changes.rewound:
            self.checkpoints[asset] = {
                n: c for n, c in self.checkpoints[asset].items() if n <= number
            }
            self.rows[asset] = [
                r for r in self.rows[asset] if r.kind not in CONDENSED or r.key <= key
            ]
        for row in changes.rejudged:
            rows = self.rows[row.asset]
            rows[:] = [replace(row) if (r.key, r.kind) == (row.key, row.kind) else r for r in rows]
        for row in changes.rows:
            self.rows[row.asset].append(replace(row))
        for new in changes.checkpoints:
            self.checkpoints[new.asset][new.number] = new
            self.checkpoints[new.asset].pop(new.supersedes, None)
        for asset, number, body in changes.backlog:
            self.parts[asset][number] = body
            if body is None:
                del self.parts[asset][number]
        self.records |= changes.records
        self.memos |= changes.memos

    def record(self, asset):
        return self.records.get(asset)

    def has_fewer_assets_than(self, count):
        return sum(record.active for record in self.records.values()) < count

    def assets_after(self, place, count):
        return list(enumerate(self.records, 1))[place : place + count]

    def assets_behind(self, count):
        return [asset for asset, record in self.records.items() if record.revision][:count]

    def lookalikes(self, row):
        return list(self.rows[row.asset])

    def numbered(self, asset, seq):
        return next((r for r in self.rows[asset] if r.seq == seq and r.kind not in CONDENSED), None)

    def retirement(self, asset):
        return max((row.seq for row in self.rows[asset] if row.kind == "retire"), default=None)

    def rows_after(self, asset, raw, key, count):
        rows = [r for r in self.rows[asset] if r.raw == raw and r.key > key and not r.withdrawn]
        page = sorted(rows, key=lambda row: row.key)[:count]
        self.rows_read += len(page)
        return page

    def horizon(self, asset):
        return BEGINNING[0]

    def checkpoint_before(self, asset, key):
        before = (c for c in self.checkpoints[asset].values() if c.cut < key)
        return max(before, key=lambda checkpoint: checkpoint.number, default=None)

    def is_anything_waiting(self):
        return bool(self.waiting())

    def waiting(self):
        return {asset: max(parts) for asset, parts in self.parts.items() if parts}

    def backlog(self, asset):
        return iter(sorted(self.parts[asset].items()))

    def memo(self, key):
        return self.memos.get(key)
