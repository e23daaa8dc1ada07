"""Decisions, statuses, cases and reports, to the broker."""

from monitor.sinks.mqtt.sink import MqttSink

__all__ = ["MqttSink"]
