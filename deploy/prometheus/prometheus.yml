# Add these to your own prometheus.yml, and put alerts.yml beside it.
rule_files: [alerts.yml]

scrape_configs:
  - job_name: monitor
    static_configs:
      - targets: ["127.0.0.1:8750"]
    # If web.token is set:
    # authorization: { credentials_file: /etc/prometheus/monitor-token }
