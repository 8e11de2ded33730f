# Alerts for `crowdvet monitor`. Name this file under `rule_files` in prometheus.yml.
# Start the monitor with --view. Without it, one liar's word against a robot is enough to fire.
groups:
  - name: crowdvet
    rules:
      - alert: RobotLostTrust
        expr: >-
          crowdvet_robot_verdict{verdict="trusted"} == 0
          and max_over_time(crowdvet_robot_verdict{verdict="trusted"}[7d]) == 1
        # Doubt can withdraw trust from an honest robot for a short while.
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.robot }} has lost the fleet's trust"

      - alert: RobotDistrusted
        expr: crowdvet_robot_verdict{verdict=~"distrusted|disputed"} == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.robot }} is {{ $labels.verdict }}"

      - alert: RobotSilent
        expr: crowdvet_robot_online == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.robot }} has gone silent"

      - alert: RobotCertificateExpiring
        expr: crowdvet_robot_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels:
          severity: warning
        annotations:
          summary: "The certificate of {{ $labels.robot }} expires within 14 days"

      - alert: MonitorCutOff
        expr: crowdvet_broker_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The monitor has no connection to the broker, so its verdicts are out of date
