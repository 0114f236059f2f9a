# curvewatch joins the alarms of a shared event into one incident, so every alert that is left is notified by itself.
route:
  receiver: control-room
  group_by: [farm, turbine, curvewatch_id] # only a new group waits for group_wait, or forgets what it has notified
  group_wait: 1m # in which an incident can claim an alarm; keep it above alertmanager.resend_seconds
  group_interval: 1m # an alarm that outlasts its incident, or gets worse, waits this long at most
  repeat_interval: 24h
  routes:
    - matchers: ['alertname =~ "Curvewatch.*"'] # the monitor's own health, from Prometheus
      receiver: administrators
      group_by: [alertname]
    - matchers: ['severity = "info"'] # unconfirmed losses, planned work, and the IncidentMember markers
      receiver: nobody

# An alarm is muted for as long as its incident stands for it.
inhibit_rules:
  - source_matchers: ['alertname = "IncidentMember"']
    target_matchers: ['alertname =~ "Turbine.*"']
    equal: [farm, turbine, kind, curvewatch_id] # and any of alertmanager.labels that tell two installations apart

# A receiver with no integration sends nothing. `amtool alert` still lists its alerts.
receivers:
  - name: control-room
    # webhook_configs:
    #   - url: https://example.org/hooks/turbines
    # email_configs:
    #   - to: control-room@example.org
    #     from: curvewatch@example.org
    #     smarthost: mail.example.org:587
    #     send_resolved: true
  - name: administrators
  - name: nobody
