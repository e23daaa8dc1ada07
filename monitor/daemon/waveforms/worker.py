"""The process that analyses waveforms. It ends when its standard input closes."""

import logging
import pickle
import sys
from contextlib import suppress

import msgspec

from monitor.daemon.waveforms.examiner import Examiner
from monitor.fleet.register import Assets


def main() -> None:
    """Reads its settings, says that it is ready, and then answers each job."""
    logging.basicConfig(format="%(message)s")
    jobs, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr

    def answer(body: bytes) -> None:
        pickle.dump(body, answers)
        answers.flush()

    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        types, rows, sources, storage = pickle.load(jobs)
        examiner = Examiner(Assets(types, rows), sources, storage)
        answer(b"")
        while True:
            answer(msgspec.msgpack.encode(examiner.take(pickle.load(jobs))))


if __name__ == "__main__":
    main()
