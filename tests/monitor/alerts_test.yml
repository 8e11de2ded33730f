rule_files: [../../examples/prometheus/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - series: crowdvet_robot_verdict{robot="turned", verdict="trusted"}
        values: 1x4 0x10
      - series: crowdvet_robot_verdict{robot="turned", verdict="distrusted"}
        values: 0x7 1x7
      - series: crowdvet_robot_verdict{robot="doubted-briefly", verdict="trusted"}
        values: 1x6 0 1x7
      - series: crowdvet_robot_verdict{robot="newcomer", verdict="trusted"}
        values: 0x15
      - series: crowdvet_robot_online{robot="turned"}
        values: 1x2 0x12
      - series: crowdvet_robot_online{robot="newcomer"}
        values: 1x15
      - series: crowdvet_robot_certificate_expiry_timestamp_seconds{robot="turned"}
        values: 86400x15
      - series: crowdvet_robot_certificate_expiry_timestamp_seconds{robot="newcomer"}
        values: 8640000x15
      - series: crowdvet_broker_up
        values: 1x9 0x5
    alert_rule_test:
      - {eval_time: 6m, alertname: RobotLostTrust, exp_alerts: []}
      - eval_time: 7m
        alertname: RobotLostTrust
        exp_alerts:
          - exp_labels: {robot: turned, verdict: trusted, severity: critical}
            exp_annotations: {summary: turned has lost the fleet's trust}
      - eval_time: 9m
        alertname: RobotDistrusted
        exp_alerts:
          - exp_labels: {robot: turned, verdict: distrusted, severity: critical}
            exp_annotations: {summary: turned is distrusted}
      - eval_time: 9m
        alertname: RobotSilent
        exp_alerts:
          - exp_labels: {robot: turned, severity: warning}
            exp_annotations: {summary: turned has gone silent}
      - eval_time: 1m
        alertname: RobotCertificateExpiring
        exp_alerts:
          - exp_labels: {robot: turned, severity: warning}
            exp_annotations: {summary: The certificate of turned expires within 14 days}
      - {eval_time: 9m, alertname: MonitorCutOff, exp_alerts: []}
      - eval_time: 13m
        alertname: MonitorCutOff
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The monitor has no connection to the broker, so its verdicts are out of date
