"""The list of sinks."""

from monitor.mqtt.link import Link
from monitor.sinks.mqtt.sink import MqttSink
from monitor.sinks.sink import Sink, SinkContext


def open_sinks(daemon: SinkContext, link: Link) -> list[Sink]:
    """Starts each sink that the configuration asks for."""
    config, store = daemon.in_force(), daemon.store
    plant = config.cluster.plant if config.cluster else ""
    sinks: list[Sink] = [
        MqttSink(store, link, config.home_assistant, lambda: daemon.in_force().types, plant)
    ]
    if config.influx:
        from monitor.sinks.influx import InfluxSink

        sinks.append(InfluxSink(config.influx, store, daemon.health))
    if config.notify:
        from monitor.sinks.notices.sink import open_notices

        sinks += open_notices(daemon)
    return sinks
