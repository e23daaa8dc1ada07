"""Listens to a broker for a moment, on a connection of its own, to see what arrives there."""

import secrets
import time
from typing import Any

from monitor.config.sections.keys import without_password
from monitor.config.sections.mqtt import Mqtt
from monitor.errors import InputError
from monitor.mqtt.client import address_of, make_client, url_of
from monitor.text.notes import note

_MOST_TOPICS, _MOST_BYTES = 500, 20_000


def listen(settings: Mqtt, topics: str, seconds: float) -> dict[str, bytes]:
    """The last payload of each topic under that filter. Raises InputError."""
    heard: dict[str, bytes] = {}
    refusals: list[str] = []
    name = f"monitor-look-{secrets.token_hex(4)}"
    client = make_client(settings, name, settings.protocol or "3.1.1", persistent=False)

    def keep(_client: Any, _data: Any, message: Any) -> None:
        is_own = message.topic.startswith(f"{settings.prefix}/") and "/reading" not in message.topic
        if not is_own and len(heard) < _MOST_TOPICS and len(message.payload) <= _MOST_BYTES:
            heard[message.topic] = message.payload

    def note_refusals(*codes: Any) -> None:
        refusals.extend(str(code) for code in codes if code.is_failure)

    client.on_message = keep
    client.on_connect = lambda _client, _data, _flags, code, _told: note_refusals(code)
    client.on_subscribe = lambda _client, _data, _mid, codes, _told: note_refusals(*codes)
    try:
        client.connect(*address_of(settings))
        client.subscribe(topics)
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not refusals:
            if ended := client.loop(0.1):
                refusals.append(ended.name)
    except (OSError, ValueError) as error:
        refusals.append(str(error))
    finally:
        client.disconnect()
    if refusals and not heard:
        where = without_password(url_of(settings))
        raise InputError(
            note("settings.cannot_listen", where=where, topics=topics, why=refusals[0])
        )
    return heard
