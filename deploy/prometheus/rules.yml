groups:
  - name: tricorn
    rules:
      - alert: TricornDown
        expr: up{job="tricorn"} == 0 or absent(up{job="tricorn"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Tricorn {{ $labels.instance }} does not answer, so its clocks are not watched."

      # The daemon has already applied the rule's hold time and hysteresis, and gives the severity.
      - alert: TricornAlert
        expr: tricorn_alert_firing == 1
        annotations:
          summary: "Rule {{ $labels.rule }} ({{ $labels.kind }}) fires on {{ $labels.subject }}{{ with $labels.hat }} in hat {{ . }}{{ end }}."
          description: "The figures are at http://{{ $labels.instance }}/"

      - alert: TricornArchiveLosesEpochs
        expr: increase(tricorn_archive_dropped_epochs_total[10m]) > 0
        labels:
          severity: critical
        annotations:
          summary: "Tricorn {{ $labels.instance }} has no room left for epochs that its disk refuses."
