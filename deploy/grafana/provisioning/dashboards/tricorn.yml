apiVersion: 1
providers:
  - name: tricorn
    folder: Tricorn
    type: file
    options:
      path: /etc/grafana/dashboards
