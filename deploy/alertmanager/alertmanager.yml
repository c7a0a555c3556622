route:
  receiver: lab
  group_by: [alertname, instance, hat, rule]
  group_wait: 30s
  repeat_interval: 12h

receivers:
  - name: lab
    webhook_configs:
      - url: http://127.0.0.1:5001/
    # email_configs:
    #   - to: timing@example.org
    #     from: alertmanager@example.org
    #     smarthost: mail.example.org:587
