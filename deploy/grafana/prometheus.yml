# Prometheus reads the [metrics] of each machine; dashboard.json shows them in Grafana.
scrape_configs:
  - job_name: flankwatch
    scrape_interval: 5s
    static_configs:
      - targets: ["127.0.0.1:9464"]
