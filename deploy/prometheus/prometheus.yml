# The host names are those of deploy/compose. Paths are relative to this file.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  # One job a fleet. The alerts and dashboards look for job names that start with "plantmark".
  - job_name: plantmark
    authorization:
      # plantmark tokens create prometheus --role viewer > secrets/plantmark-token
      credentials_file: secrets/plantmark-token
    # List every replica, never a load balancer: each reports only its own plants.
    static_configs:
      - targets: [plantmark:8000]
    # Where an operator's browser finds the console, with no slash at the end. Alerts and
    # dashboards link to it.
    relabel_configs:
      - {target_label: console, replacement: "http://127.0.0.1:8000"}
