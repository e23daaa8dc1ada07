"""Messages as they arrive over MQTT or HTTP."""
