"""How things stand with the broker. The loop's thread writes it, and the web server reads it."""

import logging

from monitor.health import Health

log = logging.getLogger("monitor")


class BrokerState:
    """A fault makes the daemon unhealthy. A remark is worth knowing, and does not."""

    def __init__(self, health: Health) -> None:
        self.health = health
        self.client_id = ""
        # None while there is no connection.
        self.protocol: str | None = None
        # Each topic filter, and whether a message has ever come on it.
        self.delivered: dict[str, bool] = {}
        # Home Assistant has started. Whoever announces the devices again resets this.
        self.discovery_wanted = False
        self._faults: dict[str, str] = {}
        self._remarks: dict[str, str] = {}

    def want_discovery(self) -> None:
        self.discovery_wanted = True

    def fault(self, subject: str, text: str | None, quiet: bool = False) -> None:
        """No text ends it."""
        if _changes(self._faults, subject, text, quiet):
            self.health.set("broker", " ".join(self._faults.values()) or None, quiet=True)

    def remark(self, subject: str, text: str | None) -> None:
        """No text ends it."""
        _changes(self._remarks, subject, text, False)

    def remarks(self) -> list[str]:
        silent = [topic for topic, came in self.delivered.copy().items() if not came]
        told = list(self._remarks.copy().values())
        if silent:
            told.append(
                f"Nothing has been received on {', '.join(silent)} yet. If something is sent "
                "there, check the topic, and that the broker's access rules let the daemon read it."
            )
        return told


def _changes(texts: dict[str, str], subject: str, text: str | None, quiet: bool) -> bool:
    """Logs a change only, so that a long outage does not fill the log."""
    if (text or None) == texts.get(subject):
        return False
    if not text:
        del texts[subject]
        if not quiet:
            log.info("broker: the trouble (%s) is over.", subject)
    else:
        texts[subject] = text
        if not quiet:
            log.warning("broker: %s", text)
    return True
