global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: tricorn
    static_configs:
      # One entry for each daemon. Keep hat names unique across them.
      - targets: ["127.0.0.1:9753"]
