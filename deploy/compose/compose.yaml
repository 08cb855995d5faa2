# docker compose up --build                  the service and its monitoring
# docker compose --profile demo up --build   the same, with simulated plants under attack
#
# First set PLANTMARK_ALERT_WEBHOOK, in the shell or in .env, to the URL that alerts are sent to.
# Secrets are made at random on the first start, and every port is on loopback.
name: plantmark

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-plantmark: &plantmark
  <<: *confined
  image: plantmark:local
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]

# Compose's network never leaves this machine. For gateways elsewhere, put deploy/nginx in front
# with its TLS lines, and leave the ports below on loopback.
x-within-this-machine: &within-this-machine
  PLANTMARK_INSECURE_HTTP: "1"

x-client: &client
  <<: *plantmark
  volumes: ["store:/var/lib/plantmark:ro"]
  environment:
    <<: *within-this-machine
    PLANTMARK_URL: http://plantmark:8000
  healthcheck:
    disable: true
  depends_on:
    plantmark:
      condition: service_healthy

x-simulated: &simulated
  <<: *client
  profiles: [demo]
  entrypoint:
    - sh
    - -c
    - PLANTMARK_TOKEN=$$(cat plantmark.db.admin-token) exec plantmark simulate --replace "$$@"
    - sh

services:
  plantmark:
    <<: *plantmark
    build: ../..
    ports: ["127.0.0.1:8000:8000"]
    environment: *within-this-machine
    volumes: ["store:/var/lib/plantmark"]
    depends_on: &after-alert-routes
      alert-routes:
        condition: service_completed_successfully

  secrets:
    <<: *client
    restart: "no"
    # New volumes belong to root, and the admin token to the service's user.
    user: "0:0"
    cap_add: [DAC_OVERRIDE]
    entrypoint: [python3, /make_secrets.py]
    command:
      - /var/lib/plantmark/plantmark.db.admin-token
      - /secrets/prometheus/plantmark-token
      - /secrets/grafana/password
    volumes:
      - ./make_secrets.py:/make_secrets.py:ro
      - store:/var/lib/plantmark:ro
      - prometheus-secrets:/secrets/prometheus
      - grafana-secrets:/secrets/grafana

  # This fails, and with it `docker compose up`, if alerts would reach nobody.
  alert-routes:
    <<: *plantmark
    restart: "no"
    user: "0:0"
    cap_add: [DAC_OVERRIDE]
    entrypoint: [python3, /route_alerts.py, /alertmanager.yml, /routes/alertmanager.yml]
    environment:
      PLANTMARK_ALERT_WEBHOOK: ${PLANTMARK_ALERT_WEBHOOK:-}
    healthcheck:
      disable: true
    volumes:
      - ./route_alerts.py:/route_alerts.py:ro
      - ../prometheus/alertmanager.yml:/alertmanager.yml:ro
      - alert-routes:/routes

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.external-url=http://127.0.0.1:9090
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ../prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus-secrets:/etc/prometheus/secrets:ro
      - prometheus:/prometheus
    depends_on: &after-secrets
      secrets:
        condition: service_completed_successfully

  alertmanager:
    <<: *confined
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.external-url=http://127.0.0.1:9093
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - alert-routes:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    depends_on: *after-alert-routes

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.1
    environment:
      PROMETHEUS_URL: http://prometheus:9090
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/plantmark/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ../grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../grafana/dashboards:/etc/grafana/plantmark:ro
      - grafana-secrets:/run/secrets:ro
      - grafana:/var/lib/grafana
    depends_on: *after-secrets

  calm-tank:
    <<: *simulated
    command: [tank, --id=calm-tank]

  # Replayed for eight minutes in every twenty, from the first minute on. Most replays are caught
  # within two minutes, but the watermark is random, and a few take over five.
  attacked-tank:
    <<: *simulated
    command: [tank, --id=attacked-tank, --attack-at=60, --attack-for=480, --attack-every=1200, --ack]

  # Only one of its sensors is replayed, from the fourth minute on.
  half-attacked-tank:
    <<: *simulated
    command:
      - tank
      - --id=half-attacked-tank
      - --sensors=level2
      - --attack-at=240
      - --attack-for=480
      - --attack-every=1800
      - --ack

volumes:
  store:
  prometheus:
  prometheus-secrets:
  alert-routes:
  alertmanager:
  grafana:
  grafana-secrets:
