"""The process that reads uploads. It answers each job with notes of its progress, and then a preview."""

import logging
import pickle
import sys
from contextlib import suppress

from monitor.errors import Failure, InputError
from monitor.text.notes import note
from monitor.uploads.preview import Preview
from monitor.uploads.questions import remark_of
from monitor.uploads.reading import read_upload


def main() -> None:
    """Ends when its standard input closes, and so with the daemon."""
    jobs, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr

    def answer(said: object) -> None:
        pickle.dump(said, answers)
        answers.flush()

    with suppress(EOFError, BrokenPipeError):
        while True:
            job = pickle.load(jobs)
            try:
                answer(read_upload(job, answer))
            except BrokenPipeError:
                raise
            except (InputError, Failure, OSError) as error:
                answer(Preview(question=remark_of(str(error), job.folder)))
            except Exception as error:
                logging.exception("Reading an upload raised.")
                answer(
                    Preview(
                        question=remark_of(note("upload.raised", error=repr(error)), job.folder)
                    )
                )


if __name__ == "__main__":
    main()
