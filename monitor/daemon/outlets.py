"""The daemon's sinks, some of which are exchanged while it runs."""

import logging

from monitor.daemon.watchdog import Watchdog
from monitor.errors import InputError
from monitor.mqtt.link import Link
from monitor.sinks.configured import open_influx, open_mqtt, open_receivers
from monitor.sinks.sink import Sink, SinkContext
from monitor.store.tables.outbox import Cursor

log = logging.getLogger("monitor")


class Outlets:
    """For the deciding thread, but any may read `cursors`. It begins with those that are no sink's."""

    def __init__(
        self, context: SinkContext, link: Link, watchdog: Watchdog, cursors: list[Cursor]
    ) -> None:
        self._context, self._watchdog, self._others = context, watchdog, cursors
        self._mqtt, self._influx = open_mqtt(context, link), open_influx(context)
        self._receivers, self._renewing = open_receivers(context), False
        self.sinks: list[Sink] = []
        self._list()

    def publish_by(self, link: Link) -> None:
        """Goes on with another link, from the cursor that was last saved."""
        self._mqtt = open_mqtt(self._context, link)
        self._list()

    def renew_receivers(self) -> None:
        """Has those of the configuration in force take over, once any delivery in hand has ended."""
        self._renewing = True
        for sink in self._receivers:
            self._watchdog.parts.pop(sink.title, None)
            sink.stop()
        self.step()

    def step(self) -> None:
        """Carries a renewal on. It never waits."""
        if not self._renewing or any(sink.is_alive() for sink in self._receivers):
            return
        for sink in self._receivers:
            sink.close()
        self._context.store.save_cursors(self.cursors)
        self._context.health.forget("notify")
        self._receivers, self._renewing = [], False
        try:
            self._receivers = open_receivers(self._context)
        except (InputError, OSError) as error:
            self._context.health.set("notify", str(error))
        self._list()

    def _list(self) -> None:
        self.sinks = [self._mqtt, *self._influx, *self._receivers]
        self.cursors = [cursor for sink in self.sinks for cursor in sink.cursors] + self._others
        working = [sink for sink in self.sinks if not (self._renewing and sink in self._receivers)]
        self._watchdog.parts |= {sink.title: sink.is_alive for sink in working}
