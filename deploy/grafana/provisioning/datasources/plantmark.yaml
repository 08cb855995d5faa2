apiVersion: 1
datasources:
  - name: Plantmark Prometheus
    uid: plantmark-prometheus
    type: prometheus
    access: proxy
    # From Grafana's environment.
    url: $PROMETHEUS_URL
    jsonData:
      # The scrape interval, which $__rate_interval is worked out from.
      timeInterval: 5s
