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

      # An alert's figures, which are kept for as long as it is.
      - record: tricorn:alert_figure
        expr: |
          tricorn_alert_figure
          or on (instance, hat, rule, subject)
          (tricorn:alert_figure and on (instance, hat, rule, subject) ALERTS{alertname="TricornAlert"})

      # The daemon has already applied the rule's hold time and hysteresis, and gives the severity.
      # An alert stays while its daemon is down or cannot yet tell, so that a restart resolves nothing.
      - alert: TricornAlert
        expr: |
          tricorn_alert_firing == 1 or max without (alertname, alertstate) (
            (ALERTS{alertname="TricornAlert"} and on (instance) (up unless on (instance) tricorn_alert_firing))
            or (ALERTS{alertname="TricornAlert"} and on (instance, hat, rule) tricorn_rule_blind{subject="", early="true"})
            or (ALERTS{alertname="TricornAlert"} and on (instance, hat, rule, subject)
              (tricorn_rule_blind{early="true"} or tricorn_alert_pending))
          )
        annotations:
          summary: |-
            {{- $own := printf "instance=%q,hat=%q,rule=%q,subject=%q" $labels.instance $labels.hat $labels.rule $labels.subject -}}
            {{- $figure := printf "tricorn:alert_figure{%s,figure=%%q}" (reReplaceAll "%" "%%" $own) -}}
            {{- if $labels.clock }}Clock {{ else if $labels.pair }}Pair {{ else if $labels.source }}Source {{ end -}}
            {{ $labels.subject }}{{ with $labels.hat }} in hat {{ . }}{{ end }}:
            {{- with printf $figure "value" | query }}
              {{- $unit := first . | label "unit" }} {{ first . | label "quantity" }} {{ first . | value | printf "%.3g" }}{{ $unit }}
              {{- range printf $figure "tau" | query }} at {{ value . }} s{{ end }}
              {{- range printf $figure "low95" | query }} (95 %: {{ value . | printf "%.3g" }}{{ end }}
              {{- range printf $figure "high95" | query }} to {{ value . | printf "%.3g" }}){{ end }}
              {{- range printf $figure "onset" | query }} since {{ (value . | toTime).Format "2006-01-02 15:04" }} UTC{{ end }}
              {{- range printf $figure "limit" | query }}; the limit is {{ value . | printf "%.3g" }}{{ $unit }}{{ end }}
            {{- else }} {{ reReplaceAll "_" " " $labels.kind }}{{ end }} (rule {{ $labels.rule }}).
          description: "More is at http://{{ $labels.instance }}/{{ with $labels.hat }}?hat={{ urlquery . }}{{ end }}"

      - alert: TricornRuleBlind
        expr: max without (early) (tricorn_rule_blind{early="false"}) == 1
        for: 1h
        labels:
          severity: info
        annotations:
          summary: "Rule {{ $labels.rule }} in hat {{ $labels.hat }} cannot be judged{{ with $labels.subject }} for {{ . }}{{ end }}."
          description: "The reason is at http://{{ $labels.instance }}/"

      - alert: TricornArchiveLosesEpochs
        expr: increase(tricorn_archive_dropped_epochs_total[10m]) > 0
        labels:
          severity: critical
        annotations:
          summary: "Tricorn {{ $labels.instance }} has no room left for epochs that its disk refuses."
