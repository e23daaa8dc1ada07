"""Opens connections, and learns from each failure how to open the next."""

import logging
import time
from contextlib import suppress
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitor.config.sections.mqtt import Mqtt
from monitor.mqtt.bulk_socket import BulkSocket
from monitor.mqtt.channel import FOR_EVER, BrokerLimits, BulkChannel, Channel, HookedClient
from monitor.mqtt.client import address_of, make_client
from monitor.text.notes import Note, note

log = logging.getLogger("monitor")

UNREACHABLE = (OSError, ValueError, paho.WebsocketConnectionError)
# What paho raises if it has changed under the hook.
MISFIT = (AttributeError, TypeError)
_KEEPALIVE = 30
# A batch and a half, so that the next one is on its way during a step.
_UNACKNOWLEDGED = 3000
_PROBE_SECONDS = 3.0
_UNSUPPORTED_PROTOCOL, _BAD_ID, _NO_RETAIN, _NO_QOS = 0x84, 0x85, 0x9A, 0x9B


class Connector:
    """Connects to the broker.

    MQTT 3.1.1 hides refusals, so it is used only on proof, and only for one connection.
    """

    def __init__(self, settings: Mqtt, will_topic: str) -> None:
        self._settings, self._will_topic = settings, will_topic
        self._fixed = settings.protocol or (None if settings.url else "3.1.1")
        self._will_qos, self._will_retained = 1, True
        self._hooked = True
        self._start_over()

    def _start_over(self) -> None:
        self._hang_ups, self._older_answers, self._lacks_5 = 0, False, False

    def connect(self, client_id: str) -> Channel:
        """Opens a connection.

        May take many seconds. The channel has yet to hear whether it is accepted.
        """
        if self._hang_ups >= 2 and not (self._fixed or self._lacks_5):
            self._older_answers = self._probe(client_id)
        try:
            return self._open(client_id)
        except UNREACHABLE:
            self._start_over()
            raise
        except MISFIT as error:
            if not self.unhook(repr(error)):
                raise
            return self.connect(client_id)

    def unhook(self, why: str) -> bool:
        """Gives up the fast path. False if it was not in use."""
        if not self._hooked:
            return False
        self._hooked = False
        log.warning(
            "This paho-mqtt does not fit the fast path (%s). The daemon goes on more slowly, and "
            "reads an oversized payload whole. Install the version that it asks for.",
            why,
        )
        return True

    def accepted(self, limits: BrokerLimits) -> None:
        """Notes that the broker has taken the connection."""
        self._will_qos, self._will_retained = limits.qos, limits.retains
        self._start_over()

    def refused(self, code: int) -> Note:
        """Learns from the reason code of a refusal. Returns the cure."""
        if code == _UNSUPPORTED_PROTOCOL and not self._fixed:
            self._lacks_5 = not self._lacks_5
            return note("mqtt.other_version")
        if code == _NO_RETAIN and self._will_retained:
            self._will_retained = False
            return note("mqtt.do_without")
        if code == _NO_QOS and self._will_qos:
            self._will_qos = 0
            return note("mqtt.use_qos_0")
        if code == _BAD_ID:
            return note("mqtt.set_id")
        return note("mqtt.check_login")

    def hung_up(self) -> None:
        """Notes a hang-up with no answer, as of a broker that lacks the version, or of a proxy."""
        if self._lacks_5:
            self._start_over()
        else:
            self._hang_ups, self._lacks_5 = self._hang_ups + 1, self._older_answers

    def _open(self, client_id: str) -> Channel:
        version = self._fixed or ("3.1.1" if self._lacks_5 else "5")
        kind = HookedClient if self._hooked else paho.Client
        client = make_client(self._settings, client_id, version, True, kind)
        client.will_set(self._will_topic, b"offline", self._will_qos, self._will_retained)
        client.manual_ack_set(True)
        client.max_inflight_messages_set(0)
        # With this set, paho queues packets for `flush` and does not write each by itself.
        client.on_socket_register_write = lambda *_: None
        session: dict[str, Any] = {}
        if version == "5":
            # No Maximum Packet Size: the broker would drop a larger message, and tell nobody.
            session = {"clean_start": False, "properties": Properties(PacketTypes.CONNECT)}  # type: ignore[no-untyped-call]
            session["properties"].SessionExpiryInterval = FOR_EVER
            session["properties"].ReceiveMaximum = _UNACKNOWLEDGED
        client.connect(*address_of(self._settings), _KEEPALIVE, **session)
        if isinstance(client.socket(), BulkSocket):
            return BulkChannel(client, version)
        self.unhook("it makes its socket elsewhere")
        return Channel(client, version)

    def _probe(self, client_id: str) -> bool:
        """Whether 3.1.1 gets any answer. Under another id, so that the session is left alone."""
        client = make_client(self._settings, f"{client_id}-p", "3.1.1", persistent=False)
        answers, deadline = [], time.monotonic() + _PROBE_SECONDS
        client.on_connect = lambda *answer: answers.append(answer)
        with suppress(*UNREACHABLE):
            client.connect(*address_of(self._settings))
            while not answers and time.monotonic() < deadline and not client.loop(0.1):
                pass
            client.disconnect()
        return bool(answers)
