"""After a restore: the assets that the broker has retained messages of, whatever the store knows."""

import time
from concurrent.futures import Future
from contextlib import suppress
from threading import Thread

from monitor.config.sections.mqtt import Mqtt
from monitor.errors import InputError
from monitor.inputs.payloads import topics
from monitor.mqtt.client import address_of, make_client
from monitor.mqtt.connector import UNREACHABLE

_QUIET_SECONDS = 2.0


def retained_assets(settings: Mqtt, client_id: str, version: str) -> Future[set[str]]:
    """The assets with a retained decision or case.

    It asks on a connection of its own, and finds none if the broker will not tell.
    """
    found: Future[set[str]] = Future()

    def listen() -> None:
        heard: list[str] = []
        client = make_client(settings, f"{client_id}-r", version, persistent=False)
        filters = [(f"{settings.prefix}/+/{kind}", 0) for kind in ("decision", "case")]
        client.on_connect = lambda *_: client.subscribe(filters) and None
        client.on_message = lambda _client, _data, m: heard.append(m.topic) if m.retain else None
        with suppress(*UNREACHABLE):
            client.connect(*address_of(settings))
            count, last = 0, time.monotonic()
            while time.monotonic() - last < _QUIET_SECONDS and not client.loop(0.1):
                count, last = len(heard), time.monotonic() if len(heard) > count else last
            client.disconnect()
        assets = set()
        for topic in heard:
            with suppress(InputError):
                assets.add(topics.decode(topic.split("/")[-2]))
        found.set_result(assets)

    Thread(target=listen, name="retained", daemon=True).start()
    return found
