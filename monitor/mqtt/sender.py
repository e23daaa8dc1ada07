"""Publishes readings and events, as a sensor would."""

import os
import time
from collections.abc import Iterable

import msgspec

from monitor.config.sections.keys import without_password
from monitor.config.sections.mqtt import Mqtt
from monitor.errors import Failure
from monitor.fleet.messages import Event, Reading
from monitor.inputs.payloads import topics
from monitor.mqtt.client import address_of, make_client, url_of
from monitor.text.notes import note

_PATIENCE = 10.0


def as_published(prefix: str, message: Reading | Event) -> tuple[str, bytes]:
    """The topic and the payload that a sensor would send for this message."""
    fields = {
        key: value for key, value in msgspec.to_builtins(message).items() if value is not None
    }
    kind = "reading" if isinstance(message, Reading) else "event"
    return f"{prefix}/{topics.encode(fields.pop('asset'))}/{kind}", msgspec.json.encode(fields)


def send(settings: Mqtt, messages: Iterable[Reading | Event], per_second: float) -> None:
    """Publishes the messages at this rate, or at once for 0. Raises Failure."""
    client_id = f"{settings.client_id or 'monitor'}-sender-{os.getpid()}"
    client = make_client(settings, client_id, settings.protocol or "3.1.1", persistent=False)
    try:
        client.connect(*address_of(settings))
        client.loop_start()
        for message in messages:
            sent = client.publish(*as_published(settings.prefix, message), qos=1)
            sent.wait_for_publish(_PATIENCE)
            if not sent.is_published():
                raise TimeoutError("no answer")
            time.sleep(1 / per_second if per_second else 0)
    except (OSError, RuntimeError) as error:
        where = without_password(url_of(settings))
        raise Failure(note("mqtt.cannot_publish", where=where, error=str(error))) from None
    finally:
        client.disconnect()
        client.loop_stop()
