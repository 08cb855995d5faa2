route:
  receiver: operators
  group_by: [alertname, job]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 4h
  routes:
    # Alertmanager holds a new alert of a group until `group_interval` has passed, so that is short
    # wherever an alert must come at once. An unchanged group is still told only at `repeat_interval`.
    #
    # Each attacked plant is announced at once, and again until someone acknowledges its alarm.
    # A test alert must take the same route, or it would prove nothing.
    - matchers: ['alertname =~ "PlantmarkReplay|PlantmarkEarlyWarning|PlantmarkAtLimit|PlantmarkTest"']
      group_by: [alertname, job, plant]
      group_wait: 0s
      group_interval: 5s
      repeat_interval: 15m
      routes: &by-area
        # An area's plants come as one page. The wait is for the rest of one evaluation's alerts.
        - matchers: [area != ""]
          group_by: [alertname, job, area]
          group_wait: 2s
    # These two wake nobody, but are of most use at once.
    - matchers: ['alertname =~ "PlantmarkUnanswered|PlantmarkValveFault"']
      receiver: engineers
      group_by: [alertname, job, plant]
      group_wait: 0s
      group_interval: 5s
      routes: *by-area
    # These can wait for the morning, and must not wake anyone.
    - matchers: [severity = warning]
      receiver: engineers
      repeat_interval: 24h

receivers:
  # Nobody is notified until these have destinations: a webhook as below, or email_configs,
  # pagerduty_configs, slack_configs and so on.
  - name: operators
    # webhook_configs:
    #   - url: YOUR_WEBHOOK_URL
  - name: engineers
    # webhook_configs:
    #   - url: YOUR_WEBHOOK_URL

inhibit_rules:
  # One page for one cause.
  - source_matchers: [alertname = PlantmarkGatewaySilent]
    target_matchers: [alertname = PlantmarkBlind]
    equal: [job, plant]
