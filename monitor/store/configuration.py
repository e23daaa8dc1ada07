"""The configuration that every command sees: the user's files, and the settings in their store."""

import os
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from monitor.config.file import read_layers
from monitor.config.layers import Layers
from monitor.config.sections.store import Storage
from monitor.config.settings import Config
from monitor.config.stored import composed_leniently
from monitor.errors import Failure, InputError
from monitor.store import database
from monitor.store.tables import settings
from monitor.text.notes import note


def load_config(path: str | os.PathLike[str] | None = None) -> Config:
    """Reads and checks a configuration, with what was set in the browser.

    Raises InputError, with the key and the cure.

    >>> monitor.load_config("monitor.toml").types["pump"].threshold
    40.0
    """
    return _loaded(read_layers(path), may_be_new=False)


def load_or_begin(path: Path | None) -> Config:
    """The same, or an empty plant's where there is neither a file nor a store."""
    return _loaded(read_layers(path), may_be_new=True)


def _loaded(layers: Layers, may_be_new: bool) -> Config:
    store = _store_of(layers)
    if store is None:
        if not (layers.has_file or may_be_new):
            raise InputError(note("settings.nothing_here", path=str(layers.file)))
        return composed_leniently(layers)
    try:
        with database.errors_named(store), closing(database.open_to_read(store)) as sql:
            # Or a forgotten --config would have a whole plant decided again, with no limits.
            if not (layers.has_file or settings.needs_no_file(sql)):
                raise InputError(
                    note("settings.needs_its_file", path=str(layers.file), store=str(store))
                )
            layers = replace(layers, stored=settings.entries(sql))
    except Failure:
        # Whatever needs the store says so when it opens it, and the rest can do with the files.
        if layers.has_file:
            with suppress(InputError):
                return composed_leniently(layers)
        raise
    return composed_leniently(layers)


def _store_of(layers: Layers) -> Path | None:
    """None if there is none yet. An empty file is not opened, as that would delete its log."""
    with suppress(ValueError, OSError):
        folder = {"folder": layers.file.absolute().parent}
        path = Storage.model_validate(layers.written.get("store", {}), context=folder).path
        return path if path.is_file() and path.stat().st_size > 1 else None
    return None
