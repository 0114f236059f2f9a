# One notification for each farm, so that a grid outage or an icing night does not send one for every turbine.
route:
  receiver: control-room
  group_by: [farm]
  group_wait: 1m # for the rest of the farm's records of the same ten minutes
  group_interval: 10m # turbines that join or recover later are reported together
  repeat_interval: 24h
  routes:
    - matchers: ['alertname =~ "Curvewatch.*"'] # the monitor's own health, from Prometheus
      receiver: administrators
      group_by: [alertname]

# A receiver with no integration sends nothing. Its alerts still show on Alertmanager's page.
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
