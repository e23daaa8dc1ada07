# Run ./make-secrets once, then: docker compose up --detach --build
name: monitor

services:
  monitor:
    build: { context: .., dockerfile: deploy/Dockerfile }
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    tmpfs: [/tmp]
    environment:
      MONITOR_MQTT__PASSWORD: ${MQTT_MONITOR_PASSWORD:?run ./make-secrets}
      MONITOR_INFLUX__PASSWORD: ${INFLUX_WRITER_PASSWORD:?run ./make-secrets}
      MONITOR_WEB__TOKEN: ${WEB_TOKEN:?run ./make-secrets}
    volumes: ["./config:/config:ro", "monitor:/data"]
    ports: ["8750:8750"]
    depends_on: [mosquitto, influxdb]

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    environment:
      MQTT_MONITOR_PASSWORD: ${MQTT_MONITOR_PASSWORD:?run ./make-secrets}
      MQTT_SENSOR_PASSWORD: ${MQTT_SENSOR_PASSWORD:?run ./make-secrets}
      MQTT_VIEWER_PASSWORD: ${MQTT_VIEWER_PASSWORD:?run ./make-secrets}
    command: [sh, /mosquitto/config/start]
    volumes: ["./mosquitto:/mosquitto/config:ro", "mosquitto:/mosquitto/data"]
    ports: ["1883:1883"]

  influxdb:
    image: influxdb:1.11
    restart: unless-stopped
    environment:
      INFLUXDB_DB: monitor
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_REPORTING_DISABLED: "true"
      # By default it refuses the points of any asset after the 100,000th. This index is on disk.
      INFLUXDB_DATA_MAX_VALUES_PER_TAG: "0"
      INFLUXDB_DATA_MAX_SERIES_PER_DATABASE: "0"
      INFLUXDB_DATA_INDEX_VERSION: tsi1
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?run ./make-secrets}
      INFLUXDB_WRITE_USER: monitor
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUX_WRITER_PASSWORD:?run ./make-secrets}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUX_READER_PASSWORD:?run ./make-secrets}
    volumes: ["influxdb:/var/lib/influxdb"]

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run ./make-secrets}
      INFLUX_READER_PASSWORD: ${INFLUX_READER_PASSWORD:?run ./make-secrets}
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["3000:3000"]
    depends_on: [influxdb]

volumes: { monitor: {}, mosquitto: {}, influxdb: {}, grafana: {} }
