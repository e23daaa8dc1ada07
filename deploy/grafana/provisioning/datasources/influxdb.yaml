apiVersion: 1
datasources:
  - name: monitor
    uid: monitor-influx
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    user: grafana
    isDefault: true
    database: monitor  # where older Grafanas look for dbName
    jsonData:
      dbName: monitor
      httpMode: POST
    secureJsonData:
      password: $INFLUX_READER_PASSWORD
