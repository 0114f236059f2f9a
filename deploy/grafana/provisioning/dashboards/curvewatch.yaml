apiVersion: 1
providers:
  - name: curvewatch
    type: file
    options:
      path: /etc/grafana/dashboards
