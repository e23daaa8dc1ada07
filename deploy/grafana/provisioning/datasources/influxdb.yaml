apiVersion: 1
datasources:
  - name: monitor
    uid: monitor-influx
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    user: grafana
    isDefault: true
    jsonData:
      dbName: monitor
      httpMode: POST
    secureJsonData:
      password: $INFLUX_READER_PASSWORD
