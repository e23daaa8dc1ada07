"""A watched folder. Each new or changed file is read from a copy, and is never itself touched."""

import hashlib
import logging
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec import Struct

from monitor.config.sections.feeds import Feed
from monitor.errors import InputError
from monitor.feeds.files import FileReader, is_log, with_keys
from monitor.feeds.loading import Bookmark, Changed, Loader, refusal
from monitor.feeds.snapshots import Snapshot, Stamp, copied, files_in, whole_lines
from monitor.fleet.messages import Event, Reading
from monitor.inputs.files.sequence.merging import natural
from monitor.inputs.notes import joined
from monitor.inputs.waveforms.folders import INDEX
from monitor.store import taken
from monitor.text.notes import Note, note

# A file that changes between any two looks for this long is a logger's, and is read as it stands.
GROWING_SECONDS = 30.0
# A last line with no end counts once its file has rested for this long.
FINISHED_SECONDS = 300.0
# A program that buffers its output stops at the end of a block, and may do so for hours.
_BLOCK, _FINISHED_AT_A_BLOCK = 512, 86400.0
# Part of a waveform may look like a whole one, so its recorder is given longer to go on.
RECORDED_SECONDS = 10.0
_RETRY_SECONDS = 60.0
_MOST_SHOWN, _MOST_REMEMBERED = 3, 10_000


class _Taken(Struct, array_like=True):
    # None if it is to be read again at the next start, as not all of it was taken.
    stamp: Stamp | None
    digest: bytes
    # Of a log of work: how many assets there were. It may hold events for those that join later.
    assets: int | None = None


class _Files(Bookmark):
    # By their paths, as bytes since a name need not be valid text. Those that are gone stay.
    files: dict[bytes, _Taken] = {}


@dataclass
class _Seen:
    """A file that is not taken as it now stands. Times are by the monotonic clock."""

    stamp: Stamp
    since: float
    changed: float
    # It is not read before this, unless it changes.
    wait_until: float = 0.0
    was_tried: bool = False
    fault: Note | str | None = None


class FolderFeed:
    """Takes what is new in a folder, each time that it looks."""

    def __init__(self, feed: Feed, loader: Loader) -> None:
        assert feed.folder is not None
        self._feed, self._folder, self._loader = feed, feed.folder, loader
        self._reader = FileReader(feed, loader.config, loader.tell)
        self._seen: dict[str, _Seen] = {}
        self._bookmark: _Files | None = None

    def look(self) -> Note | str | None:
        """Reads the files that are ready. Returns what is wrong with any, or raises InputError."""
        try:
            found = files_in(self._folder, self._feed.files)
            listed = {name: stamp for name, stamp in found if Path(name).name != INDEX}
        except OSError as error:
            path = _shown(str(error.filename or self._folder))
            raise InputError(note("feeds.no_folder", path=path, why=error.strerror)) from None
        if self._bookmark is None:
            self._bookmark = self._loader.bookmark(_Files, str(self._folder), self._feed.files)
        files = self._bookmark.files
        changed = {n: s for n, s in listed.items() if getattr(files.get(_key(n)), "stamp", 0) != s}
        ready = self._ready(changed)
        if ready or self._logs_behind(listed, self._bookmark):
            self._load(ready, listed, self._bookmark)
        faults = [seen.fault for seen in self._seen.values() if seen.fault]
        shown = [note("feeds.said", text=fault) for fault in faults[:_MOST_SHOWN]]
        if faults[_MOST_SHOWN:]:
            shown.append(note("feeds.more_files", count=len(faults) - _MOST_SHOWN))
        return joined(shown)

    def _ready(self, changed: dict[str, Stamp]) -> list[str]:
        """Those that have stayed the same since the last look, or keep growing. The oldest is first."""
        now, ready, before = time.monotonic(), [], self._seen
        self._seen = {}
        for name, stamp in changed.items():
            seen = self._seen[name] = before.get(name) or _Seen(stamp, now, now)
            if seen.stamp != stamp:
                seen.since = now if seen.wait_until else seen.since
                seen.stamp, seen.changed, seen.wait_until = stamp, now, 0.0
            is_still = name in before and seen.changed != now
            if now >= seen.wait_until and (is_still or now - seen.since >= GROWING_SECONDS):
                ready.append(name)
        return sorted(ready, key=lambda name: (changed[name].modified, natural(name)))

    def _logs_behind(self, listed: dict[str, Stamp], bookmark: _Files) -> list[str]:
        """The logs of work that were read before the last asset joined."""
        known = (
            (name, bookmark.files.get(_key(name))) for name in listed if name not in self._seen
        )
        logs = {name: own.assets for name, own in known if own and own.assets is not None}
        if not logs:
            return []
        with self._loader.reading() as reader:
            count = taken.assets_so_far(reader.sql)
        return [name for name, assets in logs.items() if assets != count]

    def _load(self, ready: list[str], listed: dict[str, Stamp], bookmark: _Files) -> None:
        self._loader.begin(bookmark)
        before = bookmark.first_load, dict(bookmark.files)
        if bookmark.first_load is not None:
            # The times of an archive's copies say nothing of their order, and their names may.
            ready = sorted(ready, key=natural)
        # Work comes first, or the reading of a new part would be judged as the old one's.
        for name in [name for name in ready if not self._take(name, bookmark, only_logs=True)]:
            self._take(name, bookmark)
        for name in self._logs_behind(listed, bookmark):
            self._seen[name] = _Seen(listed[name], 0.0, 0.0)
            self._take(name, bookmark)
        has_readings = any(own.assets is None for own in bookmark.files.values())
        if has_readings and all(seen.was_tried for seen in self._seen.values()):
            bookmark.first_load = None
        present = set(map(_key, listed))
        for key in [key for key in bookmark.files if key not in present][:-_MOST_REMEMBERED]:
            del bookmark.files[key]
        if before != (bookmark.first_load, bookmark.files):
            self._loader.save(bookmark)

    def _take(self, name: str, bookmark: _Files, only_logs: bool = False) -> bool:
        """False if it is left for its turn."""
        self._loader.check_ending()
        seen, original = self._seen[name], self._folder / name
        patience = FINISHED_SECONDS if seen.stamp.size % _BLOCK else _FINISHED_AT_A_BLOCK
        rested = time.monotonic() - seen.changed
        with TemporaryDirectory(prefix="monitor-feed-") as scratch:
            root = Path(scratch, self._folder.name)
            try:
                is_waveform = self._reader.is_waveform(original)
                if is_waveform and (only_logs or rested < RECORDED_SECONDS):
                    return False
                path, is_finished = copied(original, root / _shown(name)), rested >= patience
                copy = Snapshot(path) if is_waveform else whole_lines(path, is_finished)
                stamp = Stamp.of(original)
                has_grown = copy.has_lines and stamp.size > seen.stamp.size and not is_finished
                if stamp != seen.stamp and not has_grown:
                    return True
                if not self._enter(name, copy, bookmark, root if is_waveform else None, only_logs):
                    return False
                seen.wait_until = seen.changed + patience if copy.is_cut else float("inf")
            except InputError as error:
                said = with_keys(error.note or str(error)).replace(str(root), str(self._folder))
                seen.fault, seen.wait_until = _shown(said), float("inf")
            except OSError as error:
                path = Path(_shown(str(original)))
                seen.fault = note("feeds.unreadable", path=str(path), why=error.strerror)
                # Neither its time nor its size shows when a file may be read again.
                seen.wait_until = time.monotonic() + min(rested, _RETRY_SECONDS)
        seen.was_tried = True
        if getattr(bookmark.files.get(_key(name)), "stamp", None) == seen.stamp and not seen.fault:
            del self._seen[name]
        return True

    def _enter(
        self, name: str, copy: Snapshot, bookmark: _Files, waveforms: Path | None, only_logs: bool
    ) -> bool:
        """`waveforms` is the copy's folder, if it is one."""
        seen, files, loader, shown = self._seen[name], bookmark.files, self._loader, _shown(name)
        if copy.is_cut:
            loader.tell(note("feeds.last_line_waits", of=shown), logging.INFO)
        if copy.is_empty or not seen.stamp.size:
            seen.fault = None
            return True
        with copy.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").digest()[:16]
        whole, assets = None if copy.is_cut else seen.stamp, None
        # A file with no column of assets is named after its asset, and its copy is no other asset.
        if any(own.digest == digest and own.stamp and own.assets is None for own in files.values()):
            seen.fault, files[_key(name)] = None, _Taken(whole, digest)
            return True
        if waveforms:
            messages = self._of_waveform(name, waveforms)
        elif is_log(found := self._reader.layout_of(copy.path)):
            with loader.reading() as reader:
                read, assets = reader.with_readings(), taken.assets_so_far(reader.sql)
            messages = self._reader.messages(copy.path, found, read) if read else []
        elif only_logs:
            return False
        else:
            messages = self._reader.messages(copy.path, found, [])
        changed: Changed = "replace" if _key(name) in files else "if_overlapping"
        outcome = loader.load(messages, changed, shown)
        if outcome.accepted:
            counts = {"new": outcome.accepted, "known": outcome.duplicates}
            loader.tell(note("feeds.took", of=shown, **counts), logging.INFO)
        seen.fault = refusal(outcome, shown)
        files[_key(name)] = _Taken(None if seen.fault else whole, digest, assets)
        return True

    def _of_waveform(self, name: str, root: Path) -> list[Reading | Event]:
        for above in Path(name).parents:
            if (index := self._folder / above / INDEX).is_file():
                copied(index, root / _shown(str(above)) / INDEX)
        return self._reader.waveforms(root)


def _key(name: str) -> bytes:
    return name.encode(errors="surrogateescape")


def _shown(text: str) -> str:
    return text.encode(errors="replace").decode()
