"""A paho client as the configuration describes it."""

import ssl
from urllib.parse import urlsplit

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from monitor.config.sections.mqtt import MQTT_PORTS, Mqtt
from monitor.errors import InputError
from monitor.text.notes import note


def make_client(
    settings: Mqtt,
    client_id: str,
    version: str,
    persistent: bool,
    kind: type[paho.Client] = paho.Client,
) -> paho.Client:
    """A client with the configured transport, TLS and login. It is not connected yet."""
    url = urlsplit(url_of(settings))
    client = kind(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if version == "5" else not persistent,
        protocol=paho.MQTTv5 if version == "5" else paho.MQTTv311,
        transport="websockets" if url.scheme.startswith("ws") else "tcp",
        reconnect_on_failure=not persistent,
    )
    if url.scheme.startswith("ws") and url.path:
        client.ws_set_options(url.path)
    if url.scheme in ("mqtts", "wss"):
        client.tls_set_context(tls_context(settings))
    user, password = settings.credentials()
    if user:
        client.username_pw_set(user, password)
    return client


def tls_context(settings: Mqtt) -> ssl.SSLContext:
    """The configured certificates. Raises InputError if they cannot be used."""
    try:
        context = ssl.create_default_context(cafile=settings.ca)
        if settings.cert:
            context.load_cert_chain(settings.cert, settings.key, password="")
    except OSError as error:
        raise InputError(note("mqtt.bad_tls_files", error=str(error))) from None
    return context


def url_of(settings: Mqtt) -> str:
    """The broker's URL, or the embedded broker's."""
    return settings.url or f"mqtt://{settings.listen}"


def address_of(settings: Mqtt) -> tuple[str, int]:
    """The broker's host and port."""
    url = urlsplit(url_of(settings))
    return url.hostname or "", url.port or MQTT_PORTS[url.scheme]
