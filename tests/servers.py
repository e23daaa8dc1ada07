"""Real servers and the real daemon, as processes on loopback. The benchmarks use them too."""

import asyncio
import getpass
import itertools
import json
import os
import shutil
import socket
import sys
import threading
import urllib.error
import urllib.parse
import urllib.request

import nats
import paho.mqtt.client as paho
import pytest

from monitor.cluster.trial import node_commands
from monitor.mqtt import embedded
from tests import forks
from tests.support import ROOT, wait_for, write_config

LEASE = 1.5
# Each test process has ports of its own, under those that the system hands out. Otherwise another
# test may take a server's port while that is down.
_FIRST_PORT = 20_000 + 1500 * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 8)
_PORTS = itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 1500))


def free_port():
    return next(port for port in _PORTS if embedded.free_port(port) == port)


def need_servers():
    if os.environ.get("NO_SERVERS"):
        pytest.skip("it needs a server")


def program(name, package=None):
    need_servers()
    found = shutil.which(
        name, path=f"{os.environ['PATH']}:/usr/sbin:{os.path.dirname(sys.executable)}"
    )
    if found is None:
        pytest.skip(f"{name} is not installed: apt install {package or name}")
    return found


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def http(url, data=None, headers=None):
    """The status and the body."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, data, headers or {}), timeout=30) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def post(running, path, body):
    assert http(f"{running.web}/api/v1/{path}", json.dumps(body).encode())[0] == 200


class Process:
    port = process = None
    env = None

    def __init__(self, folder, words):
        need_servers()
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.words = folder, [str(word) for word in words]
        self.log = folder / f"{type(self).__name__}.log"

    def start(self):
        self.process = forks.start(self.words, self.log, self.log, os.environ | (self.env or {}))
        if self.port:
            wait_for(lambda: listening(self.port) or self.process.poll() is not None)
            assert self.process.poll() is None, self.log.read_text()
        return self

    def stop(self):
        self.process.terminate()
        return self.process.wait(30)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Mosquitto(Process):
    def __init__(self, folder, settings="allow_anonymous true"):
        super().__init__(folder, [program("mosquitto"), "-c", folder / "mosquitto.conf"])
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            f"max_queued_messages 0\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )


class InfluxDB(Process):
    def __init__(self, folder, data=""):
        super().__init__(
            folder, [program("influxd", "influxdb"), "-config", folder / "influx.conf"]
        )
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        (folder / "influx.conf").write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/meta"\n[monitor]\nstore-enabled = false\n'
            f'[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n{data}\n'
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n'
        )

    def query(self, text):
        query = urllib.parse.urlencode({"db": "plant", "q": text})
        status, body = http(f"{self.url}/query?{query}", b"")
        assert status == 200, body
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in json.loads(body)["results"][0].get("series", [])
            for row in series["values"]
        ]


class Daemon(Process):
    def __init__(self, folder, url, sections=None, **changes):
        super().__init__(
            folder, [sys.executable, "-m", "monitor", "run", "-c", folder / "monitor.toml"]
        )
        self.web = f"http://127.0.0.1:{free_port()}"
        self.sections = {"web": {"listen": self.web.removeprefix("http://")}} | (sections or {})
        self.sections["mqtt"] = ({"url": url} if url else {}) | self.sections.get("mqtt", {})
        self.configure(**changes)

    def configure(self, **changes):
        self.config = write_config(self.folder, self.sections, **changes)

    def set_clock(self, seconds):
        """Its system clock is so far off from now on. Call this once before its first start."""
        file = self.folder / "clock"
        (self.folder / "clock.new").write_text(str(seconds))
        (self.folder / "clock.new").replace(file)
        if self.words[1] == "-m":
            self.words[1:3] = [str(ROOT / "tests/wrong_clock.py"), str(file)]
        return self

    def logins(self):
        return self.log.read_text().count("Online at") if self.log.exists() else 0

    def online(self):
        before = self.logins()
        self.start()
        wait_for(lambda: self.logins() > before or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()
        return self


class Site:
    def __init__(self, own, folder):
        self.own, self.folder, self.members = own, folder, 0
        self.nodes = {}
        for number, (url, words) in enumerate(node_commands(folder, pick=free_port).items()):
            self.nodes[f"node-{number}"] = node = own(Process(folder / f"log-{number}", words))
            node.url, node.port = url, int(url.rpartition(":")[2])
            node.start()
        self.cluster = {
            "servers": [node.url for node in self.nodes.values()],
            "partitions": 6,
            "lease": LEASE,
        }

    def join(self, url=None, sections=None, changes=None, **cluster):
        self.members += 1
        sections = {"cluster": self.cluster | cluster} | (sections or {})
        folder = self.folder / f"member-{self.members}"
        return self.own(Daemon(folder, url, sections, **changes or {})).online()

    def leader(self, stream):
        async def ask():
            client = await nats.connect(self.cluster["servers"])
            info = await client.jetstream().stream_info(stream)
            await client.close()
            return self.nodes[info.cluster.leader]

        return asyncio.run(ask())


class Client:
    """Publishes as a plant does, and collects all that the daemon says."""

    def __init__(self, port, name="plant", login=None, prefix="monitor"):
        self.heard, self.prefix = [], prefix
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2, name, clean_session=False)
        if login:
            self.paho.username_pw_set(*login)
        subscribed = threading.Event()
        topics = [
            (f"{prefix}/{end}", 1) for end in ("+/decision", "+/status", "rejected", "status")
        ]
        self.paho.on_connect = lambda client, *_: client.subscribe(topics)
        self.paho.on_subscribe = lambda *_: subscribed.set()
        self.paho.on_message = lambda _client, _data, m: self.heard.append((m.topic, m.payload))
        self.paho.reconnect_delay_set(0.1, 0.2)
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        assert subscribed.wait(30)

    def publish(self, topic, payload, **options):
        body = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        return self.paho.publish(topic, body, qos=1, **options)

    def send(self, asset, payload, **options):
        is_event = "event" in payload if isinstance(payload, dict) else payload == "pm"
        topic = f"{self.prefix}/{asset}/{'event' if is_event else 'reading'}"
        return self.publish(topic, payload, **options)

    def on(self, ending):
        return [
            json.loads(body) for topic, body in list(self.heard) if topic.endswith(ending) and body
        ]

    def decisions(self, count=0):
        """Each one once, when there are at least that many."""

        def distinct():
            return list({decision["id"]: decision for decision in self.on("/decision")}.values())

        wait_for(lambda: len(self.heard) >= count and len(distinct()) >= count, 90)
        return distinct()

    def kill(self):
        self.paho.disconnect()
        self.paho.loop_stop()
