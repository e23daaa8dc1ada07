# Alerts on the daemon's own health. Advice on assets goes out through [[notify]] instead.
# They expect the scrape job to be called `monitor`, as in prometheus.yml.
groups:
  - name: monitor
    rules:
      - alert: MonitorDown
        expr: up{job="monitor"} == 0 or absent(up{job="monitor"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The daemon gives no metrics, so no asset may be watched. Read its log, and check the token.

      - alert: MonitorPartFailing
        expr: monitor_up == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.part }} is not working. `monitor status` says why."

      - alert: MonitorRestarting
        expr: changes(process_start_time_seconds{job="monitor"}[30m]) >= 3
        labels: { severity: critical }
        annotations:
          summary: The daemon keeps starting again. Its log says why it ends.

      - alert: MonitorDiskFilling
        expr: >
          monitor_store_free_bytes < 200e6
          or predict_linear(monitor_store_free_bytes[1d], 7 * 86400) < 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: The store's disk is nearly full, or will be within a week. Free some space.

      - alert: MonitorSinkStuck
        expr: monitor_backlog > 0 and resets(monitor_backlog[10m]) == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: What waits for {{ $labels.sink }} has not become less for half an hour.

      - alert: MonitorOutputRefused
        expr: increase(monitor_refused_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.sink }} has refused some of what was sent to it. The daemon's log says why."

      - alert: MonitorRejectingMessages
        expr: >
          sum without (outcome) (increase(monitor_messages_total{outcome="rejected"}[1h]))
          > 0.1 * sum without (outcome) (increase(monitor_messages_total{outcome=~"accepted|rejected"}[1h]))
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Over a tenth of the messages are rejected. The topic monitor/rejected says why.

      - alert: MonitorFleetSilent
        expr: >
          sum without (status) (monitor_overdue_assets{status="stale"})
          > 0.5 * sum without (action) (monitor_assets)
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Most assets have stopped reporting. Check the gateway, and the broker's access rules.
