"""The list of sinks."""

from monitor.mqtt.link import Link
from monitor.sinks.mqtt.sink import MqttSink
from monitor.sinks.sink import Sink, SinkContext


def open_mqtt(daemon: SinkContext, link: Link) -> Sink:
    """The publisher, which every daemon has."""
    config = daemon.in_force()
    plant = config.cluster.plant if config.cluster else ""
    return MqttSink(
        daemon.store, link, config.home_assistant, lambda: daemon.in_force().types, plant
    )


def open_influx(daemon: SinkContext) -> list[Sink]:
    """The writer to InfluxDB, if the configuration asks for it."""
    if (settings := daemon.in_force().influx) is None:
        return []
    from monitor.sinks.influx import InfluxSink

    return [InfluxSink(settings, daemon.store, daemon.health)]


def open_receivers(daemon: SinkContext) -> list[Sink]:
    """A sender for each recipient of notices."""
    if not daemon.in_force().notify:
        return []
    from monitor.sinks.notices.sink import open_notices

    return [*open_notices(daemon)]
