"""The daemon: settings, MQTT, the store, InfluxDB, timers and the web page."""
