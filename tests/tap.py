"""Listens in between the daemon and its broker, to know exactly what each has acknowledged."""

import socket
import threading
import time
from contextlib import suppress

CONNECT, PUBLISH, PUBACK, SUBACK, REFUSED = 1, 3, 4, 9, 0x80


class Tap:
    def __init__(self, port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        # Each has pairs of topic and payload.
        self.taken_by_daemon, self.taken_by_broker, self.refused = set(), [], []
        # When the latest connection began on which the daemon has subscribed.
        self.online_since = 0.0
        threading.Thread(target=self._accept, args=(port,), daemon=True).start()

    def kill(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self, port):
        with suppress(OSError):
            while True:
                daemon = self._listener.accept()[0]
                try:
                    broker = socket.create_connection(("127.0.0.1", port))
                except OSError:
                    daemon.close()
                    continue
                shared = {"began": time.monotonic()}
                for ends in ((daemon, broker, "daemon"), (broker, daemon, "broker")):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._carry, args=(*ends, shared), daemon=True).start()

    def _carry(self, source, sink, sender, shared):
        unread = b""
        with suppress(OSError):
            while data := source.recv(65536):
                unread, at = unread + data, 0
                while (size := _number(unread, at + 1)) and sum(size) <= len(unread):
                    self._note(unread[at], unread[size[1] : sum(size)], sender, shared)
                    at = sum(size)
                unread = unread[at:]
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
        source.close()

    def _note(self, first, body, sender, shared):
        kind, length = first >> 4, int.from_bytes(body[:2])
        if kind == CONNECT:
            shared["version"] = body[2 + length]
        elif kind == SUBACK:
            self.online_since = max(self.online_since, shared["began"])
        elif kind == PUBLISH and first & 0b110:
            number = int.from_bytes(body[2 + length : 4 + length])
            start = sum(_number(body, 4 + length)) if shared["version"] == 5 else 4 + length
            answerer = "broker" if sender == "daemon" else "daemon"
            shared[answerer, number] = (body[2 : 2 + length].decode(), body[start:])
        elif kind == PUBACK and (message := shared.pop((sender, int.from_bytes(body[:2])), None)):
            if body[2:] and body[2] >= REFUSED:
                self.refused.append(message)
            elif sender == "daemon":
                self.taken_by_daemon.add(message)
            else:
                self.taken_by_broker.append(message)


def _number(data, at):
    """One of MQTT's numbers of variable length and the place after it, if it is all there."""
    value = 0
    for count, byte in enumerate(data[at : at + 4]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    return None
