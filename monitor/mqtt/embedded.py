"""A broker for trials, so that the first run needs nothing else installed."""

import logging
import socket

from monitor.config.sections.keys import host_and_port
from monitor.errors import Failure
from monitor.inputs.payloads.native import MAX_PAYLOAD

log = logging.getLogger("monitor")


class EmbeddedBroker:
    def __init__(self, listen: str) -> None:
        from iotcore import Broker

        host, port = host_and_port(listen)
        host = {"localhost": "127.0.0.1", "::1": "[::1]"}.get(host, host)
        # No listener for MQTT 5: a message from it with properties breaks each 3.1.1 subscriber.
        try:
            # Above our own limit, so that an oversized message arrives and can be reported.
            self._broker = Broker(port, host, max_payload_size=16 * MAX_PAYLOAD).start()
        except (OSError, RuntimeError) as error:
            raise Failure(
                f"The embedded broker cannot listen on {listen} ({error}). If a broker runs there, "
                f'set mqtt.url = "mqtt://{listen}". If not, choose another `mqtt.listen`.'
            ) from None
        log.info(
            "Started an embedded broker on %s, for trials: MQTT 3.1.1, loopback only, and its "
            "queue is in memory. It hangs up on a client that is set to MQTT 5 or 3.1. "
            "For a plant, set mqtt.url.",
            listen,
        )

    def is_alive(self) -> bool:
        return self._broker.is_running

    def stop(self) -> None:
        self._broker.stop()


def free_port(wanted: int = 0) -> int:
    """The wanted port if it is free on loopback, and else any other."""
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        if not wanted:
            raise
        return free_port()
