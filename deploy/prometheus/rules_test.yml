rule_files:
  - rules.yml

tests:
  - interval: 1m
    input_series:
      - series: up{job="tricorn", instance="rack1:9753"}
        values: 1 1 0 1 0 0 0 0 1
      - series: tricorn_alert_firing{instance="rack1:9753", hat="masers", rule="drift", kind="frequency_drift", subject="B", severity="warning"}
        values: _ _ 1 stale _ _ _ _ _
      - series: tricorn_alert_figure{instance="rack1:9753", hat="masers", rule="drift", subject="B", quantity="frequency drift", unit="/day", figure="value"}
        values: _ _ 5e-13 stale
      - series: tricorn_alert_firing{instance="rack1:9753", hat="masers", rule="gaps", kind="gaps"}
        values: 0 0 0 stale _ _ _ _ 0
      - series: tricorn_rule_blind{instance="rack1:9753", hat="masers", rule="tdev", early="false"}
        values: 1x70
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
        exp_alerts: &drift
          - exp_labels: { instance: "rack1:9753", hat: masers, rule: drift, kind: frequency_drift, subject: B, severity: warning }
            exp_annotations:
              summary: "B in hat masers: frequency drift 5e-13/day (rule drift)."
              description: "More is at http://rack1:9753/?hat=masers"
      - { eval_time: 7m, alertname: TricornAlert, exp_alerts: *drift }
      - { eval_time: 8m, alertname: TricornAlert, exp_alerts: [] }
      - eval_time: 61m
        alertname: TricornRuleBlind
        exp_alerts:
          - exp_labels: { instance: "rack1:9753", hat: masers, rule: tdev, severity: info }
            exp_annotations:
              summary: "Rule tdev in hat masers cannot be judged."
              description: "The reason is at http://rack1:9753/"
      - { eval_time: 2m, alertname: TricornArchiveLosesEpochs, exp_alerts: [] }
      - eval_time: 3m
        alertname: TricornArchiveLosesEpochs
        exp_alerts:
          - exp_labels: { instance: "rack1:9753", severity: critical }
            exp_annotations:
              summary: "Tricorn rack1:9753 has no room left for epochs that its disk refuses."
