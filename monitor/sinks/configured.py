"""The list of sinks."""

from collections.abc import Callable

from monitor.config.settings import Config
from monitor.health import Health
from monitor.mqtt.link import Link
from monitor.sinks.mqtt.sink import MqttSink
from monitor.sinks.sink import Sink
from monitor.store.store import Store
from monitor.timetable import Timetable


def open_sinks(
    in_force: Callable[[], Config],
    store: Store,
    link: Link,
    health: Health,
    wake: Callable[[], None],
    timetable: Timetable,
) -> list[Sink]:
    """A reload changes the types and the site that are `in_force`."""
    config = in_force()
    plant = config.cluster.plant if config.cluster else ""
    sinks: list[Sink] = [
        MqttSink(store, link, config.home_assistant, lambda: in_force().types, plant)
    ]
    if config.influx:
        from monitor.sinks.influx import InfluxSink

        sinks.append(InfluxSink(config.influx, store, health))
    if config.notify:
        from monitor.sinks.notices.sink import open_notices

        sinks += open_notices(in_force, store, health, wake, timetable)
    return sinks
