apiVersion: 1
providers:
  - name: plantmark
    folder: Plantmark
    type: file
    options:
      path: /etc/grafana/plantmark
