"""What other threads ask of the one that writes the store."""

import queue
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from monitor.errors import Failure, InputError
from monitor.store.store import Store

T = TypeVar("T")
_QUEUED = 1000
_TRY_AGAIN = "Nothing can be stored now. Try again later."


class WriterCommands:
    def __init__(self) -> None:
        self._queue: queue.Queue[tuple[Callable[[Store], Any], Future[Any]]] = queue.Queue(_QUEUED)

    def __bool__(self) -> bool:
        return not self._queue.empty()

    def submit(self, command: Callable[[Store], T]) -> Future[T]:
        """For any thread. Raises queue.Full."""
        answer: Future[T] = Future()
        self._queue.put_nowait((command, answer))
        return answer

    def run(self, store: Store) -> None:
        """An InputError is the asker's alone. Any other trouble is the daemon's too."""
        for _ in range(self._queue.qsize()):
            command, answer = self._queue.get_nowait()
            try:
                answer.set_result(command(store))
            except InputError as error:
                answer.set_exception(error)
            except BaseException:
                answer.set_exception(Failure(_TRY_AGAIN))
                raise

    def refuse(self) -> None:
        for _ in range(self._queue.qsize()):
            self._queue.get_nowait()[1].set_exception(Failure(_TRY_AGAIN))
