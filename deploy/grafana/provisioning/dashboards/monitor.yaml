apiVersion: 1
providers:
  - name: monitor
    folder: monitor
    type: file
    options:
      path: /etc/grafana/dashboards
