apiVersion: 1

providers:
  - name: rrmon
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
