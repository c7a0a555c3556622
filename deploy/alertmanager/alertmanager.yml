route:
  receiver: lab
  group_by: [alertname, instance, hat, rule]
  group_wait: 30s
  repeat_interval: 12h
  routes:
    - matchers: ['severity="critical"']
      receiver: urgent
      repeat_interval: 1h
    - matchers: ['severity="info"']
      receiver: quiet

receivers:
  # Info pages nobody. It shows in Alertmanager's own page and in Grafana.
  - name: quiet
  # Put what wakes somebody here.
  - name: urgent
    webhook_configs:
      - url: http://127.0.0.1:5001/
  - name: lab
    webhook_configs:
      - url: http://127.0.0.1:5001/
    # email_configs:
    #   - to: timing@example.org
    #     from: alertmanager@example.org
    #     smarthost: mail.example.org:587
