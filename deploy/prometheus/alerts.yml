# A plant's series move between replicas, so its rules drop `instance`: a failover neither repeats
# an alert nor restarts its clock. Each runbook_url is a path in the Plantmark repository.
groups:
  - name: plantmark-plants
    rules:
      - alert: PlantmarkReplay
        # Latched lately; or raised lately, even if no scrape saw it; or newer than the alarm that
        # we knew of, which holds when the clocks disagree or scrapes have failed for a while.
        expr: |
          max by (job, plant) (max_over_time(plantmark_alarm[5m])) == 1
          or
          time() - max by (job, plant) (plantmark_last_alarm_timestamp_seconds > 0) < 300
          or
            max by (job, plant) (plantmark_last_alarm_timestamp_seconds)
          > max by (job, plant) (last_over_time(plantmark_last_alarm_timestamp_seconds[1h] offset 5m))
        labels:
          severity: critical
        annotations:
          summary: Possible replay attack on {{ $labels.plant }}
          description: >-
            Its readings stopped answering the watermark. Do not trust them: check the process by
            independent means.
          runbook_url: docs/runbook.md#plantmarkreplay

      - alert: PlantmarkGatewaySilent
        # Counting changes keeps this quiet when the service's clock is behind.
        expr: |
          max by (job, plant) (plantmark_connected) == 0
          or
            time() - max by (job, plant) (plantmark_last_sample_timestamp_seconds)
          > 30 + 3 * max by (job, plant) (plantmark_sample_time_seconds)
          unless
          max by (job, plant) (changes(plantmark_last_sample_timestamp_seconds[1m])) > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: No samples from {{ $labels.plant }}
          description: The plant is not guarded, and its gateway is stopped or on its fallback.
          runbook_url: docs/runbook.md#plantmarkgatewaysilent

      - alert: PlantmarkBlind
        # Most of the time, so that a status that flickers still counts.
        expr: avg_over_time((max by (job, plant) (plantmark_status) == bool 2)[2m:10s]) > 0.5
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: A replay on {{ $labels.plant }} would go unseen
          description: >-
            Samples arrive but carry no evidence. Look for missing readings, inputs at their limits
            and replies that are not applied.
          runbook_url: docs/runbook.md#plantmarkblind

      - alert: PlantmarkAnomaly
        expr: avg_over_time((max by (job, plant) (plantmark_status) == bool 3)[2m:10s]) > 0.5
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Readings from {{ $labels.plant }} do not fit its model
          description: Look for a faulty sensor, a disturbance or tampering. Noise can hide a replay.
          runbook_url: docs/runbook.md#plantmarkanomaly

      - alert: PlantmarkModelDrift
        # The gain's standard error is about 0.1. A replay drives it to 0, and is not drift.
        expr: |
          (
            max by (job, plant) (plantmark_echo_gain) < 0.7
            or
            max by (job, plant) (plantmark_echo_gain) > 1.4
          )
          unless
          max by (job, plant) (plantmark_alarm) == 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: The model of {{ $labels.plant }} has drifted
          description: >-
            The plant answers the watermark {{ printf "%.2f" $value }} times as strongly as its
            model says. Check the actuators, then identify the model again.
          runbook_url: docs/runbook.md#plantmarkmodeldrift

  - name: plantmark-service
    rules:
      - alert: PlantmarkStoreFailing
        # A full disk fails writes while reads succeed, so the gauge alone can flicker.
        expr: |
          plantmark_store_up == 0
          or
          plantmark_pending_alarms > 0
          or
          rate(plantmark_store_errors_total[1m]) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Plantmark at {{ $labels.instance }} cannot use its store
          description: >-
            Connected plants are still guarded. Do not restart the service: new alarms are only in
            its memory.
          runbook_url: docs/runbook.md#plantmarkstorefailing

      - alert: PlantmarkDown
        expr: up{job=~"plantmark.*"} == 0 or absent(up{job=~"plantmark.*"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Plantmark{{ with $labels.instance }} at {{ . }}{{ end }} cannot be scraped
          description: Its plants may be unguarded, and no alert about them can fire.
          runbook_url: docs/runbook.md#plantmarkdown
