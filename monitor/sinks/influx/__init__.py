"""InfluxDB: the points, how they are written, and how a span of them is sent again."""

from monitor.sinks.influx.sink import InfluxSink

__all__ = ["InfluxSink"]
