"""The daemon in a thread, which starts at once, and a relay that answers as other brokers do."""

import contextlib
import os
import signal
import socket
import threading

import monitor
from monitor.daemon.loop import Daemon
from monitor.store import reader
from tests.servers import Client, Mosquitto
from tests.support import wait_for, write_config

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK = 1, 2, 3, 4, 8, 9


class Running:
    def __init__(self, folder, url, sections=None, mqtt=None, **changes):
        folder.mkdir(parents=True, exist_ok=True)
        sections = {"web": {"enabled": False}} | (sections or {})
        sections["mqtt"] = ({"url": url} if url else {}) | (mqtt or {})
        self.config = monitor.load_config(write_config(folder, sections, **changes))

    def start(self):
        self.daemon = Daemon(self.config)
        self.thread = threading.Thread(target=self.daemon.run, daemon=True)
        self.thread.start()
        wait_for(lambda: hasattr(self.daemon, "_sweeper"))
        self.state = self.daemon.broker_state
        return self

    def online(self):
        self.start()
        wait_for(lambda: self.state.protocol and self.remembers("filters"))
        return self

    def remembers(self, key):
        return self.daemon.call(lambda store: store.past.memo(key)).result(30)

    def fault(self):
        return self.daemon.health.faults()["broker"] or ""

    def remarks(self):
        return " ".join(map(str, self.state.remarks()))

    def backlog(self):
        with reader.reading(self.config.store.path) as stored:
            return stored.end_of("outbox") - self.daemon.cursors[0].place

    def kill(self):
        self.daemon.stop()
        self.thread.join(30)


class Guarded(Mosquitto):
    """Its access rules can be changed while it runs. They bind all but the user `plant`.

    With no bound on its queues, mosquitto also hangs up after each message that it refuses.
    """

    def __init__(self, folder, *rules, queue=1000):
        settings = f"allow_anonymous true\nacl_file {folder}/acl\nmax_queued_messages {queue}"
        super().__init__(folder, settings)
        self.allow(*rules)

    def allow(self, *rules):
        lines = [f"topic {rule}" for rule in rules]
        (self.folder / "acl").write_text("\n".join([*lines, "user plant", "topic #", ""]))
        if self.process:
            os.kill(self.process.pid, signal.SIGHUP)

    def plant(self):
        return Client(self.port, login=("plant", ""))


def retained(port, count):
    """What a newcomer is given of the assets' topics, once that is at least so many."""
    client = Client(port, f"newcomer-{os.urandom(4).hex()}")
    client.paho.subscribe("monitor/+/case", 1)

    def heard():
        return {topic: body for topic, body in list(client.heard) if topic.count("/") == 2}

    try:
        wait_for(lambda: len(heard()) >= count)
        return heard()
    finally:
        client.kill()


def packet(first, body):
    size, length = len(body), b""
    while size > 127:
        size, length = size >> 7, length + bytes([size & 127 | 128])
    return bytes([first]) + length + bytes([size]) + body


def packets(sock):
    with contextlib.suppress(OSError, IndexError), sock.makefile("rb") as stream:
        while first := stream.read(1):
            size = shift = 0
            while (byte := stream.read(1)[0]) & 128:
                size, shift = size | (byte & 127) << shift, shift + 7
            yield first[0], stream.read(size | byte << shift)


def topic_of(body):
    return body[2 : 2 + int.from_bytes(body[:2])].decode()


class Relay:
    """Stands before mosquitto. `up` and `down` may meddle with each packet to it and from it.

    They take its type, its body and a function that answers the client. They return the body to
    pass on, or None for nothing, and raise OSError to hang up.
    """

    def __init__(self, port, up=None, down=None):
        self.listener, self.ends = socket.create_server(("127.0.0.1", 0)), []
        self.url = f"mqtt://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, args=(port, up, down), daemon=True).start()

    def accept(self, port, up, down):
        with contextlib.suppress(OSError):
            while True:
                client = self.listener.accept()[0]
                try:
                    broker = socket.create_connection(("127.0.0.1", port))
                except OSError:
                    client.close()
                    continue
                self.ends += [client, broker]
                for way in ((client, broker, up), (broker, client, down)):
                    threading.Thread(target=self.carry, args=(*way, client), daemon=True).start()

    def carry(self, source, sink, meddle, client):
        with contextlib.suppress(OSError):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for first, body in packets(source):
                passed = meddle(first >> 4, body, client.sendall) if meddle else body
                if passed is not None:
                    sink.sendall(packet(first, passed))
        self.cut([source, sink])

    def cut(self, ends=None):
        for end in ends or list(self.ends):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def kill(self):
        self.cut([*self.ends, self.listener])
        for end in [*self.ends, self.listener]:
            end.close()
