"""Reads one file of a watched folder, as `monitor import` would beside the others."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from monitor.config.sections.feeds import Feed
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading, as_plain_value, from_micros
from monitor.inputs.files.detection.detect import Detection, detect
from monitor.inputs.files.history import History
from monitor.inputs.files.options import ReadOptions
from monitor.inputs.notes import placed
from monitor.inputs.payloads.names import Vocabulary
from monitor.inputs.waveforms.folders import Folders, WaveformOptions, of_waveforms
from monitor.store.waveforms import Archive
from monitor.text.notes import Note, note, say

# Without these, other numbers would be taken for the readings.
_BINDING = ("value_column", "signal_column", "signals")
_SWITCHES = {
    "day_first": "day_first = true",
    "month_first": "day_first = false",
    "decimal_comma": "decimal_comma = true",
    "decimal_point": "decimal_comma = false",
    "one_series": "one_series = true",
}


def with_keys(said: Note | str) -> str:
    """The options of a file's reader are keys here, and not flags."""
    if not isinstance(said, Note):
        return said
    return say(said, lambda option: f"the feed's `{_SWITCHES.get(option, option)}`")


class FileReader:
    """Reads files by a feed's keys. `tell` is given what was assumed or left out."""

    def __init__(self, feed: Feed, config: Config, tell: Callable[[str, int], None]) -> None:
        assets, self._archive = config.assets, Archive(config.store)
        self._of_waveforms, of_tables = WaveformOptions.out_of(feed.read_options)
        self._assets, self._tell, self._vocabulary = assets, tell, Vocabulary(assets)
        kinds = [kind.sensing for kind in assets.values()]
        self._options = ReadOptions(
            **of_tables,
            known_signals=[name for kind in kinds for name in kind.signals if name],
            known_conditions=[name for kind in kinds for name in kind.conditions],
        )

    def is_waveform(self, path: Path) -> bool:
        """Whether it is a record of samples, by its name, its start or the feed's keys."""
        return bool(of_waveforms([path], self._of_waveforms))

    def waveforms(self, folder: Path) -> list[Reading | Event]:
        """The indicators of the records in a folder, which are kept for the pages. Raises InputError."""
        folders = Folders(
            self._assets, self._usage, self._of_waveforms, self._options.timezone,
            keep=lambda examined: self._archive.keep(examined, time.time_ns() // 1000),
        )  # fmt: skip
        with self._remarks():
            return [*folders.readings([folder])]

    def layout_of(self, path: Path) -> Detection:
        """Raises InputError. Readings and orders share the keys, so each may lack the other's columns."""
        found = detect(path, self._options, alone=False)
        for (option, _), fault in found.lacking.items():
            if option in _BINDING and not is_log(found):
                raise InputError(fault)
        return found

    def messages(self, path: Path, found: Detection, read: list[str]) -> list[Reading | Event]:
        """Raises InputError. A log of work keeps the events of the assets that have been `read`."""
        # These stand for the readings in the store, to which the log's names are matched.
        stubs: list[Reading | Event] = [
            Reading(asset=a, value=0, time=from_micros(0), clock=0 if self._usage(a) else None)
            for a in read
        ]
        stored = {"the store": stubs} if is_log(found) else None
        with self._remarks():
            history = History(
                [path], self._options, self._usage, stored, {path: found.layout}, self._vocabulary
            )
            messages = list(history.messages())
        self._tell(with_keys(placed(found.summary or "", path.name)), logging.INFO)
        lacking = [
            note("feeds.lacks", name=n, key=key) for key, n in found.lacking if key not in _BINDING
        ]
        for said in found.notes + lacking:
            self._tell(with_keys(placed(said, path.name)), logging.WARNING)
        if stored:
            return [message for message in messages if isinstance(message, Event)]
        return list(map(self._plain, messages)) if len(history.names) == 1 else messages

    def _usage(self, asset: str) -> bool | None:
        """An asset that no type takes is refused later, and spares the rest of its file."""
        with suppress(InputError):
            return self._assets[self._vocabulary.of(asset).type].clock == "usage"
        return None

    def _plain(self, message: Reading | Event) -> Reading | Event:
        names = self._vocabulary.of_any(message.asset)
        return as_plain_value(message) if names and not names.known else message

    @contextmanager
    def _remarks(self) -> Iterator[None]:
        """The reader logs its notes at each pass, and names flags in them."""
        thread, caught = threading.get_ident(), list[tuple[Note, int]]()

        def passes(record: logging.LogRecord) -> bool:
            said = record.args[0] if isinstance(record.args, tuple) and record.args else None
            if record.thread != thread or not isinstance(said, Note):
                return True
            caught.append((said, record.levelno))
            return False

        logger = logging.getLogger("monitor")
        logger.addFilter(passes)
        try:
            yield
        finally:
            logger.removeFilter(passes)
        for said, level in caught:
            if said.code not in ("files.again", "waveforms.analysed"):
                self._tell(with_keys(said), level)


def is_log(found: Detection) -> bool:
    """Whether a file holds events alone, such as work orders."""
    return found.layout.work_orders or not found.layout.measured
