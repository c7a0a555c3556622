rule_files:
  - rules.yml

tests:
  - interval: 1m
    input_series:
      - series: up{job="tricorn", instance="rack1:9753"}
        values: 1 1 0 1 0 0 0 0
      - series: tricorn_alert_firing{instance="rack1:9753", hat="masers", rule="drift", kind="frequency_drift", subject="B", severity="warning"}
        values: _ _ 1 1
      - series: tricorn_alert_firing{instance="rack1:9753", hat="masers", rule="gaps", kind="gaps"}
        values: 0 0 0 0
      - series: tricorn_archive_dropped_epochs_total{instance="rack1:9753"}
        values: 0 0 0 60
    alert_rule_test:
      - { eval_time: 3m, alertname: TricornDown, exp_alerts: [] }
      - eval_time: 7m
        alertname: TricornDown
        exp_alerts:
          - exp_labels: { job: tricorn, instance: "rack1:9753", severity: critical }
            exp_annotations:
              summary: "Tricorn rack1:9753 does not answer, so its clocks are not watched."
      - { eval_time: 1m, alertname: TricornAlert, exp_alerts: [] }
      - eval_time: 2m
        alertname: TricornAlert
        exp_alerts:
          - exp_labels: { instance: "rack1:9753", hat: masers, rule: drift, kind: frequency_drift, subject: B, severity: warning }
            exp_annotations:
              summary: "Rule drift (frequency_drift) fires on B in hat masers."
              description: "The figures are at http://rack1:9753/"
      - { eval_time: 2m, alertname: TricornArchiveLosesEpochs, exp_alerts: [] }
      - eval_time: 3m
        alertname: TricornArchiveLosesEpochs
        exp_alerts:
          - exp_labels: { instance: "rack1:9753", severity: critical }
            exp_annotations:
              summary: "Tricorn rack1:9753 has no room left for epochs that its disk refuses."
