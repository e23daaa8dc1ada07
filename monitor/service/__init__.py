"""The earlier home of `monitor.mqtt.sender`."""
