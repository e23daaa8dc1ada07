"""Tells systemd that the daemon is ready, and still alive. See sd_notify(3)."""

import os
import socket
from contextlib import suppress


def notify(state: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if address:
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


def still_starting() -> None:
    """Asks for another minute, which a migration may need many times."""
    notify("EXTEND_TIMEOUT_USEC=60000000")
