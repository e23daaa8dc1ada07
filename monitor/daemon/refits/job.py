"""A refit's own process. It reads the store, writes nothing to it, and prints one line."""

import logging
import os
import sys
import threading
import warnings
from pathlib import Path

import msgspec

_MOST_SECONDS = 6 * 3600


def main() -> None:
    """Reads a `FitJob` from standard input, and prints its outcome."""
    line = sys.stdin.buffer.readline()
    threading.Thread(target=_end_with_the_daemon, daemon=True).start()
    too_long = threading.Timer(_MOST_SECONDS, os._exit, [1])
    too_long.daemon = True
    too_long.start()
    logging.disable()
    warnings.simplefilter("ignore")
    sys.stdout.buffer.write(b"\n" + msgspec.json.encode(_outcome(line), enc_hook=float))


def _end_with_the_daemon() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _outcome(line: bytes) -> object:
    from monitor.daemon.refits.process import FitJob
    from monitor.errors import InputError
    from monitor.fleet.asset_type import AssetType
    from monitor.refitting.challenge import Challenge
    from monitor.store.history import sample_of_type
    from monitor.text.notes import note

    job = msgspec.json.decode(line, type=FitJob)
    written, in_use = map(AssetType.model_validate, (job.written, job.in_use))
    messages, unread = sample_of_type(Path(job.store), job.type, in_use.clock == "usage")
    rows = {row.asset: row for row in job.rows}
    try:
        found = Challenge(written, in_use, messages, rows=rows).run(untested_too=job.asked)
    except InputError as error:
        return str(error)
    if unread:
        found.comparison.remarks.append(str(note("comparison.sample", unread=unread)))
    return found


if __name__ == "__main__":
    main()
