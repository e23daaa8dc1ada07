"""Tells systemd that the daemon is ready and still alive (see sd_notify(3)), and takes its signals."""

import os
import signal
import socket
from collections.abc import Callable
from contextlib import suppress


def notify(state: str) -> None:
    """Sends systemd a state, such as READY=1. With no systemd it does nothing."""
    address = os.environ.get("NOTIFY_SOCKET")
    if address:
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


def on_signals(stop: Callable[[], None], reload: Callable[[], None]) -> None:
    """Has SIGTERM and SIGINT call `stop`, and SIGHUP, where there is one, call `reload`."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop())
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: reload())


def still_starting() -> None:
    """Asks for another minute, which a migration may need many times."""
    notify("EXTEND_TIMEOUT_USEC=60000000")
