"""Whose session it is, and whether the broker still has it."""

import hashlib
import socket
import uuid
from datetime import UTC, datetime
from pathlib import Path

from monitor.mqtt.state import BrokerState
from monitor.text.notes import note

# Connections in a row that the broker has ended young.
_SUSPICIOUS, _CERTAIN = 4, 5
_TAKEN_OVER = 0x8E


def first_client_id(store: Path, prefix: str) -> str:
    """The default client id.

    No other daemon's, and the same for a store that is begun again in a lost one's place.
    """
    place = (uuid.getnode(), socket.gethostname(), store.resolve(), store.parent.stat().st_ino)
    return _client_id(hashlib.sha256(repr((place, prefix)).encode()).hexdigest())


def _client_id(digits: str) -> str:
    """Even with a probe's ending, it is within the 23 characters that every broker takes."""
    return f"monitor-{digits[:12]}"


class Session:
    """The daemon's session at the broker.

    An id that the user has `chosen` is never changed. `expected`: the broker should know it.
    """

    def __init__(self, client_id: str, chosen: bool, expected: bool, state: BrokerState) -> None:
        self._chosen, self._expected, self._state = chosen, expected, state
        self.client_id = state.client_id = client_id
        self.hang_ups = 0
        # A message has come that only another client can have subscribed to.
        self.has_foreign_topics = False

    def resumed(self, present: bool) -> None:
        """Notes whether the broker still had the session, and remarks on a lost one."""
        if self._expected and not present:
            lost = note("mqtt.session_lost", time=datetime.now(UTC), client=self.client_id)
            self._state.remark("session", lost)
        self._expected = True

    def clear_suspicion(self) -> None:
        """Stops suspecting a takeover: a connection has lasted, or had another reason to end."""
        self.hang_ups, self.has_foreign_topics = 0, False
        self._state.fault("takeover", None)

    def ended(self, code: int, young: bool) -> None:
        """Notes a lost connection. Several that end `young` point to a takeover."""
        self.hang_ups = self.hang_ups + 1 if young else 0
        told = code == _TAKEN_OVER
        if not told and self.hang_ups < _SUSPICIOUS:
            return
        fault = note("mqtt.taken_over" if told else "mqtt.maybe_taken_over", client=self.client_id)
        self._state.fault("takeover", fault)
        # A bad network looks the same, and to leave a session is to lose its queue. So, on proof.
        if not self._chosen and self.hang_ups >= _CERTAIN and (told or self.has_foreign_topics):
            old, self.client_id = self.client_id, _client_id(uuid.uuid4().hex)
            self._state.client_id, self._expected, self.hang_ups = self.client_id, False, 0
            self._state.remark("takeover", note("mqtt.new_id", old=old, new=self.client_id))
