"""How things stand with the broker. The loop's thread writes it, and the web server reads it."""

import logging

from monitor.health import Health
from monitor.text.notes import Note, note

log = logging.getLogger("monitor")


class BrokerState:
    """How things stand with the broker.

    A fault makes the daemon unhealthy. A remark is worth knowing, and does not.
    """

    def __init__(self, health: Health) -> None:
        self.health = health
        self.client_id = ""
        # None while there is no connection.
        self.protocol: str | None = None
        # Each topic filter, and whether a message has ever come on it.
        self.delivered: dict[str, bool] = {}
        # The beginnings of the topics on which silence can have no access rule or typing error for its cause.
        self.sure: tuple[str, ...] = ()
        # Home Assistant has started. Whoever announces the devices again resets this.
        self.discovery_wanted = False
        self._remarks: dict[str, Note] = {}

    def want_discovery(self) -> None:
        """Has Home Assistant's devices announced again."""
        self.discovery_wanted = True

    def fault(self, subject: str, fault: Note | None, quiet: bool = False) -> None:
        """Begins a fault of the broker, or ends it with None."""
        self.health.set("broker", fault, subject, quiet)

    def remark(self, subject: str, remark: Note | None) -> None:
        """Begins a remark, or ends it with None. Only a change is logged."""
        if remark and remark != self._remarks.get(subject):
            self._remarks[subject] = remark
            log.warning("broker: %s", remark)
        elif not remark and subject in self._remarks:
            del self._remarks[subject]
            log.info("broker: the trouble (%s) is over.", subject)

    def remarks(self) -> list[Note]:
        """All that is worth knowing now."""
        told = list(self._remarks.copy().values())
        topics = self.delivered.copy().items()
        if silent := [topic for topic, came in topics if not (came or topic.startswith(self.sure))]:
            told.append(note("mqtt.nothing_received", topics=silent))
        return told
