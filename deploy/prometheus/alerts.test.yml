# promtool test rules alerts.test.yml
# Time starts at 0, and series have a value every 30 s.
rule_files: [alerts.yml]
evaluation_interval: 30s

tests:
  - name: a replay fires at once, outlasts a failover and a restart, and ends after its ack
    interval: 30s
    input_series:
      - &target
        series: up{job="plantmark", instance="a", console="https://guard.example"}
        values: 1x2000
      - series: plantmark_alarm{job="plantmark", instance="a", plant="tank"}
        values: 0x19 1x9 stale
      - series: plantmark_alarm{job="plantmark", instance="b", plant="tank"}
        values: _x34 1x25 0x20
      - series: plantmark_alarm{job="plantmark", instance="b", plant="calm"}
        values: 0x80
      - series: plantmark_last_alarm_timestamp_seconds{job="plantmark", instance="b", plant="calm"}
        values: 0x80
    alert_rule_test:
      - {alertname: PlantmarkReplay, eval_time: 1m}
      - {alertname: PlantmarkReplay, eval_time: 9m30s}
      - alertname: PlantmarkReplay
        eval_time: 10m
        exp_alerts: &replay
          - exp_labels: {job: plantmark, plant: tank, severity: critical}
            exp_annotations:
              summary: Possible replay attack on tank
              description: >-
                Its readings stopped answering the watermark. Do not trust them: check the process
                by independent means.
              runbook_url: docs/runbook.md#plantmarkreplay
              console_url: https://guard.example/#/plants/tank/alarm
      - {alertname: PlantmarkReplay, eval_time: 16m, exp_alerts: *replay}
      - {alertname: PlantmarkReplay, eval_time: 18m, exp_alerts: *replay}
      - {alertname: PlantmarkReplay, eval_time: 29m, exp_alerts: *replay}
      - {alertname: PlantmarkReplay, eval_time: 36m}

  - name: an alarm raised and acknowledged before the plant's first scrape fires
    interval: 30s
    input_series:
      - *target
      - series: plantmark_alarm{job="plantmark", instance="a", plant="tank"}
        values: _x20 0x20
      - series: plantmark_last_alarm_timestamp_seconds{job="plantmark", instance="a", plant="tank"}
        values: _x20 590x20
    alert_rule_test:
      - {alertname: PlantmarkReplay, eval_time: 10m, exp_alerts: *replay}
      - {alertname: PlantmarkReplay, eval_time: 16m}

  - name: so does one during 20 minutes of failed scrapes
    interval: 30s
    input_series:
      - *target
      - series: plantmark_last_alarm_timestamp_seconds{job="plantmark", instance="a", plant="tank"}
        values: 0x19 stale _x39 700x20
    alert_rule_test:
      - {alertname: PlantmarkReplay, eval_time: 29m}
      - {alertname: PlantmarkReplay, eval_time: 30m, exp_alerts: *replay}
      - {alertname: PlantmarkReplay, eval_time: 36m}

  - name: an unanswered check warns once it has lasted 40 periods, and a brief one never does
    interval: 30s
    input_series:
      - *target
      - series: plantmark_unanswered{job="plantmark", instance="a", area="reactor", plant="tank"}
        values: 0x9 1x3 0x9 1x9 0x5
      - series: plantmark_sample_time_seconds{job="plantmark", instance="a", area="reactor", plant="tank"}
        values: 5x40
    alert_rule_test:
      - {alertname: PlantmarkUnanswered, eval_time: 6m30s}
      - {alertname: PlantmarkUnanswered, eval_time: 15m}
      - alertname: PlantmarkUnanswered
        eval_time: 15m30s
        exp_alerts:
          - exp_labels: {job: plantmark, area: reactor, plant: tank, severity: warning}
            exp_annotations:
              summary: tank is not answering its probes
              description: >-
                It may be under a replay, and the alarm would follow. Check the process by
                independent means now.
              runbook_url: docs/runbook.md#plantmarkunanswered
              console_url: https://guard.example/#/plants/tank
      - {alertname: PlantmarkUnanswered, eval_time: 17m30s}

  - name: a gateway that is gone is silent, and one that redials is not
    interval: 30s
    input_series:
      - *target
      - series: plantmark_connected{job="plantmark", instance="a", plant="tank"}
        values: 1x3 0 1x4 0x9 1x5
    alert_rule_test:
      - {alertname: PlantmarkGatewaySilent, eval_time: 2m}
      - {alertname: PlantmarkGatewaySilent, eval_time: 3m}
      - alertname: PlantmarkGatewaySilent
        eval_time: 6m
        exp_alerts: &silent
          - exp_labels: {job: plantmark, plant: tank, severity: critical}
            exp_annotations:
              summary: No samples from tank
              description: The plant is not guarded, and its gateway is stopped or on its fallback.
              runbook_url: docs/runbook.md#plantmarkgatewaysilent
              console_url: https://guard.example/#/plants/tank
      - {alertname: PlantmarkGatewaySilent, eval_time: 10m}

  - name: an open stream with no samples is silent; a slow plant or a slow clock is not
    interval: 30s
    input_series:
      - *target
      - series: plantmark_last_sample_timestamp_seconds{job="plantmark", instance="a", plant="tank"}
        values: 0+30x10 300x30
      - series: plantmark_sample_time_seconds{job="plantmark", instance="a", plant="tank"}
        values: 1x40
      - series: plantmark_last_sample_timestamp_seconds{job="plantmark", instance="a", plant="slow"}
        values: 0x19 600x20
      - series: plantmark_sample_time_seconds{job="plantmark", instance="a", plant="slow"}
        values: 600x40
      - series: plantmark_last_sample_timestamp_seconds{job="plantmark", instance="b", plant="late"}
        values: -3600+30x40
      - series: plantmark_sample_time_seconds{job="plantmark", instance="b", plant="late"}
        values: 1x40
    alert_rule_test:
      - {alertname: PlantmarkGatewaySilent, eval_time: 5m}
      - {alertname: PlantmarkGatewaySilent, eval_time: 8m, exp_alerts: *silent}
      - {alertname: PlantmarkGatewaySilent, eval_time: 19m, exp_alerts: *silent}

  - name: a plant with no gateway is not silent while it is still guarded, or in standby
    interval: 30s
    input_series:
      - *target
      - series: plantmark_connected{job="plantmark", instance="a", plant="slow"}
        values: 0x20
      - series: plantmark_guarded{job="plantmark", instance="a", plant="slow"}
        values: 1x20
      - series: plantmark_status{job="plantmark", instance="a", plant="slow"}
        values: 0x20
      - series: plantmark_connected{job="plantmark", instance="a", plant="tank"}
        values: 0x20
      - series: plantmark_guarded{job="plantmark", instance="a", plant="tank"}
        values: 0x20
      - series: plantmark_status{job="plantmark", instance="a", plant="tank"}
        values: 5x9 2x10
    alert_rule_test:
      - {alertname: PlantmarkGatewaySilent, eval_time: 4m}
      - {alertname: PlantmarkGatewaySilent, eval_time: 7m, exp_alerts: *silent}

  - name: a plant that is not guarded pages, even if it flickers or moves; a brief lapse does not
    interval: 30s
    input_series:
      - *target
      - series: plantmark_guarded{job="plantmark", instance="a", plant="tank"}
        values: 1x3 0x3 stale
      - series: plantmark_status{job="plantmark", instance="a", plant="tank"}
        values: 0x3 2x3 stale
      - series: plantmark_guarded{job="plantmark", instance="b", plant="tank"}
        values: _x8 0 1 0x7 1x20
      - series: plantmark_status{job="plantmark", instance="b", plant="tank"}
        values: _x8 2 0 2x7 0x20
      - series: plantmark_guarded{job="plantmark", instance="a", plant="brief"}
        values: 1x3 0x4 1x30
      - series: plantmark_status{job="plantmark", instance="a", plant="brief"}
        values: 0x3 2x4 0x30
    alert_rule_test:
      - {alertname: PlantmarkBlind, eval_time: 5m}
      - alertname: PlantmarkBlind
        eval_time: 8m
        exp_alerts: &unguarded
          - exp_labels: {job: plantmark, plant: tank, severity: critical}
            exp_annotations:
              summary: tank is not guarded
              description: >-
                It has not lately been heard to answer the watermark, so a replay would go unseen.
                The console says why.
              runbook_url: docs/runbook.md#plantmarkblind
              console_url: https://guard.example/#/plants/tank
      - {alertname: PlantmarkBlind, eval_time: 11m}

  - name: an anomaly on a plant that has stopped answering pages
    interval: 30s
    input_series:
      - *target
      - series: plantmark_guarded{job="plantmark", instance="a", plant="tank"}
        values: 0x30
      - series: plantmark_status{job="plantmark", instance="a", plant="tank"}
        values: 3x30
    alert_rule_test:
      - {alertname: PlantmarkBlind, eval_time: 5m, exp_alerts: *unguarded}
      - {alertname: PlantmarkAnomaly, eval_time: 10m}

  - name: an anomaly on a plant that still answers only warns
    interval: 30s
    input_series:
      - *target
      - series: plantmark_guarded{job="plantmark", instance="a", plant="tank"}
        values: 1x40
      - series: plantmark_status{job="plantmark", instance="a", plant="tank"}
        values: 0x3 3x4 0 3x9 0x20
      - series: plantmark_guarded{job="plantmark", instance="a", plant="brief"}
        values: 1x40
      - series: plantmark_status{job="plantmark", instance="a", plant="brief"}
        values: 0x3 3x3 0x32
    alert_rule_test:
      - {alertname: PlantmarkAnomaly, eval_time: 7m}
      - alertname: PlantmarkAnomaly
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: plantmark, plant: tank, severity: warning}
            exp_annotations:
              summary: Readings from tank do not fit its model
              description: >-
                It still answers the watermark. Look for a faulty sensor, a disturbance or a new
                operating point.
              runbook_url: docs/runbook.md#plantmarkanomaly
              console_url: https://guard.example/#/plants/tank
      - {alertname: PlantmarkBlind, eval_time: 9m}
      - {alertname: PlantmarkAnomaly, eval_time: 13m}

  - name: standby, learning and an alarm are not also paged as not guarded
    interval: 30s
    input_series:
      - *target
      - series: plantmark_guarded{job="plantmark", instance="a", plant="standby"}
        values: 0x40
      - series: plantmark_status{job="plantmark", instance="a", plant="standby"}
        values: 5x40
      - series: plantmark_guarded{job="plantmark", instance="a", plant="learning"}
        values: 0x40
      - series: plantmark_status{job="plantmark", instance="a", plant="learning"}
        values: 6x40
      - series: plantmark_guarded{job="plantmark", instance="a", plant="alarm"}
        values: 0x40
      - series: plantmark_status{job="plantmark", instance="a", plant="alarm"}
        values: 4x40
      - series: plantmark_guarded{job="plantmark", instance="a", plant="stopped"}
        values: 0x40
      - series: plantmark_status{job="plantmark", instance="a", plant="stopped"}
        values: 2x3 5x36
    alert_rule_test:
      - {alertname: PlantmarkBlind, eval_time: 5m}
      - {alertname: PlantmarkBlind, eval_time: 20m}

  - name: warming up pages once it has had 300 periods
    interval: 30s
    input_series:
      - *target
      - series: plantmark_guarded{job="plantmark", instance="a", plant="tank"}
        values: 0x80
      - series: plantmark_status{job="plantmark", instance="a", plant="tank"}
        values: 1x80
      - series: plantmark_sample_time_seconds{job="plantmark", instance="a", plant="tank"}
        values: 1x80
      - series: plantmark_guarded{job="plantmark", instance="a", plant="level"}
        values: 0x39 1x40
      - series: plantmark_status{job="plantmark", instance="a", plant="level"}
        values: 1x39 0x40
      - series: plantmark_sample_time_seconds{job="plantmark", instance="a", plant="level"}
        values: 5x80
    alert_rule_test:
      - {alertname: PlantmarkBlind, eval_time: 7m}
      - {alertname: PlantmarkBlind, eval_time: 9m, exp_alerts: *unguarded}
      - {alertname: PlantmarkBlind, eval_time: 19m, exp_alerts: *unguarded}

  - name: or half an hour, however slow the plant
    interval: 30s
    input_series:
      - *target
      - series: plantmark_guarded{job="plantmark", instance="a", plant="tank"}
        values: 0x80
      - series: plantmark_status{job="plantmark", instance="a", plant="tank"}
        values: 1x80
      - series: plantmark_sample_time_seconds{job="plantmark", instance="a", plant="tank"}
        values: 600x80
    alert_rule_test:
      - {alertname: PlantmarkBlind, eval_time: 30m}
      - {alertname: PlantmarkBlind, eval_time: 34m, exp_alerts: *unguarded}

  - name: moments of standby do not hide a plant that is never guarded
    interval: 30s
    input_series:
      - *target
      - series: plantmark_guarded{job="plantmark", instance="a", plant="tank"}
        values: 0x19
      - series: plantmark_status{job="plantmark", instance="a", plant="tank"}
        values: 2 2 2 5 2 2 2 5 2 2 2 5 2 2 2 5 2 2 2 5
    alert_rule_test:
      - {alertname: PlantmarkBlind, eval_time: 5m30s, exp_alerts: *unguarded}
      - {alertname: PlantmarkBlind, eval_time: 9m, exp_alerts: *unguarded}

  - name: a replica that is cut off and still reports a plant that it lost pages nobody
    interval: 30s
    input_series:
      - *target
      - series: plantmark_guarded{job="plantmark", instance="a", plant="tank"}
        values: 0x20
      - series: plantmark_status{job="plantmark", instance="a", plant="tank"}
        values: 2x20
      - series: plantmark_connected{job="plantmark", instance="a", plant="tank"}
        values: 0x20
      - series: plantmark_guarded{job="plantmark", instance="b", plant="tank"}
        values: 1x20
      - series: plantmark_status{job="plantmark", instance="b", plant="tank"}
        values: 0x20
      - series: plantmark_connected{job="plantmark", instance="b", plant="tank"}
        values: 1x20
    alert_rule_test:
      - {alertname: PlantmarkBlind, eval_time: 9m}
      - {alertname: PlantmarkGatewaySilent, eval_time: 9m}

  - name: a lasting standby warns, though it is left for a moment; two short ones do not
    interval: 30s
    input_series:
      - *target
      - series: plantmark_guarded{job="plantmark", instance="a", plant="tank"}
        values: 0x139 1x20
      - series: plantmark_status{job="plantmark", instance="a", plant="tank"}
        values: 5x59 1 1 5x77 0x20
      - series: plantmark_guarded{job="plantmark", instance="a", plant="twice"}
        values: 0x59 1x19 0x80
      - series: plantmark_status{job="plantmark", instance="a", plant="twice"}
        values: 5x59 0x19 5x80
    alert_rule_test:
      - {alertname: PlantmarkLongStandby, eval_time: 59m}
      - alertname: PlantmarkLongStandby
        eval_time: 61m
        exp_alerts:
          - exp_labels: {job: plantmark, plant: tank, severity: warning}
            exp_annotations:
              summary: tank has been in standby for an hour
              description: >-
                It is not guarded meanwhile, and an attacker could forge a standby. Check that the
                loop is really out of service.
              runbook_url: docs/runbook.md#plantmarklongstandby
              console_url: https://guard.example/#/plants/tank
      - {alertname: PlantmarkBlind, eval_time: 61m}
      - {alertname: PlantmarkLongStandby, eval_time: 74m}

  - name: learning that never ends warns
    interval: 30s
    input_series:
      - *target
      - series: plantmark_guarded{job="plantmark", instance="a", plant="tank"}
        values: 0x1500
      - series: plantmark_status{job="plantmark", instance="a", plant="tank"}
        values: 6x1500
      - series: plantmark_guarded{job="plantmark", instance="a", plant="quick"}
        values: 0x239 1x1260
      - series: plantmark_status{job="plantmark", instance="a", plant="quick"}
        values: 6x239 0x1260
    alert_rule_test:
      - {alertname: PlantmarkStillLearning, eval_time: 11h}
      - alertname: PlantmarkStillLearning
        eval_time: 12h1m
        exp_alerts:
          - exp_labels: {job: plantmark, plant: tank, severity: warning}
            exp_annotations:
              summary: tank has been learning for 12 hours
              description: >-
                It is not guarded until it has learnt how its loop answers.
              runbook_url: docs/runbook.md#plantmarkstilllearning
              console_url: https://guard.example/#/plants/tank

  - name: with no console label, a link leads to a replica's own console
    interval: 30s
    input_series:
      - series: up{job="plantmark", instance="a:8000"}
        values: 1x20
      - series: plantmark_guarded{job="plantmark", instance="a", plant="tank"}
        values: 0x20
      - series: plantmark_status{job="plantmark", instance="a", plant="tank"}
        values: 2x20
    alert_rule_test:
      - alertname: PlantmarkBlind
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: plantmark, plant: tank, severity: critical}
            exp_annotations:
              summary: tank is not guarded
              description: >-
                It has not lately been heard to answer the watermark, so a replay would go unseen.
                The console says why.
              runbook_url: docs/runbook.md#plantmarkblind
              console_url: http://a:8000/#/plants/tank

  - name: a weak or strong echo is drift; a wandering, replayed or stale one is not
    interval: 30s
    input_series:
      - *target
      - series: plantmark_echo_gain{job="plantmark", instance="a", plant="worn"}
        values: 1x9 0.55x70 1x10
      - series: plantmark_echo_gain{job="plantmark", instance="a", plant="strong"}
        values: 1x9 1.8x70 1x10
      - series: plantmark_echo_gain{job="plantmark", instance="a", plant="wandering"}
        values: 0.6+0.01x90
      - series: plantmark_echo_gain{job="plantmark", instance="a", plant="replayed"}
        values: 0x90
      - series: plantmark_alarm{job="plantmark", instance="a", plant="replayed"}
        values: 1x90
      - series: plantmark_echo_gain{job="plantmark", instance="a", plant="stale"}
        values: 0.5x90
      - series: plantmark_guarded{job="plantmark", instance="a", plant="stale"}
        values: 0x90
    alert_rule_test:
      - {alertname: PlantmarkModelDrift, eval_time: 34m}
      - alertname: PlantmarkModelDrift
        eval_time: 36m
        exp_alerts:
          - exp_labels: {job: plantmark, plant: worn, severity: warning}
            exp_annotations:
              summary: The model of worn has drifted
              description: >-
                The plant answers the watermark 0.55 times as strongly as its model says. Check the
                actuators, then learn or identify the model again.
              runbook_url: docs/runbook.md#plantmarkmodeldrift
              console_url: https://guard.example/#/plants/worn
          - exp_labels: {job: plantmark, plant: strong, severity: warning}
            exp_annotations:
              summary: The model of strong has drifted
              description: >-
                The plant answers the watermark 1.80 times as strongly as its model says. Check the
                actuators, then learn or identify the model again.
              runbook_url: docs/runbook.md#plantmarkmodeldrift
              console_url: https://guard.example/#/plants/strong
      - {alertname: PlantmarkModelDrift, eval_time: 42m}

  - name: a store fires when down, when failing writes and when holding up alarms, not on a restart
    interval: 30s
    input_series:
      - series: plantmark_store_up{job="plantmark", instance="a"}
        values: 1 1 0 1x6 0x9 1x50
      - series: plantmark_store_errors_total{job="plantmark", instance="a"}
        values: 0 0 20x27 20+5x9 65x30
      - series: plantmark_pending_alarms{job="plantmark", instance="a"}
        values: 0x49 1x9 0x10
    alert_rule_test:
      - {alertname: PlantmarkStoreFailing, eval_time: 1m30s}
      - {alertname: PlantmarkStoreFailing, eval_time: 3m}
      - alertname: PlantmarkStoreFailing
        eval_time: 8m
        exp_alerts: &store
          - exp_labels: {job: plantmark, instance: a, severity: critical}
            exp_annotations:
              summary: Plantmark at a cannot use its store
              description: >-
                Connected plants are still guarded. Do not restart the service, which could then
                guard nothing.
              runbook_url: docs/runbook.md#plantmarkstorefailing
      - {alertname: PlantmarkStoreFailing, eval_time: 12m}
      - {alertname: PlantmarkStoreFailing, eval_time: 18m, exp_alerts: *store}
      - {alertname: PlantmarkStoreFailing, eval_time: 23m}
      - {alertname: PlantmarkStoreFailing, eval_time: 28m, exp_alerts: *store}

  - name: a replica that stays down fires, and so does having none; a restart does not
    interval: 30s
    input_series:
      - series: up{job="plantmark", instance="a"}
        values: 1 1 0 1x4 0x7 1x3 stale
      - series: up{job="other", instance="b"}
        values: 0x30
    alert_rule_test:
      - {alertname: PlantmarkDown, eval_time: 1m}
      - {alertname: PlantmarkDown, eval_time: 2m}
      - alertname: PlantmarkDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: plantmark, instance: a, severity: critical}
            exp_annotations:
              summary: Plantmark at a cannot be scraped
              description: Its plants may be unguarded, and no alert about them can fire.
              runbook_url: docs/runbook.md#plantmarkdown
      - {alertname: PlantmarkDown, eval_time: 9m}
      - alertname: PlantmarkDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Plantmark cannot be scraped
              description: Its plants may be unguarded, and no alert about them can fire.
              runbook_url: docs/runbook.md#plantmarkdown

  - name: a test alert fires at once, says that it is one, and is no replay
    interval: 30s
    input_series:
      - series: plantmark_test_alert{job="plantmark", instance="a", plant="tank"}
        values: _ _ 1x3 stale
      - series: up{job="plantmark", instance="a"}
        values: 1x8
    alert_rule_test:
      - {alertname: PlantmarkTest, eval_time: 30s}
      - alertname: PlantmarkTest
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: plantmark, plant: tank, severity: critical}
            exp_annotations:
              summary: "TEST: a drill on tank"
              description: This is only a test of the paging. Nothing is wrong with the plant.
              runbook_url: docs/runbook.md#plantmarktest
              console_url: http://a/#/plants/tank
      - {alertname: PlantmarkReplay, eval_time: 1m}
      - {alertname: PlantmarkTest, eval_time: 4m}

  - name: where only the warning comes in time, it pages at once, and only once
    interval: 30s
    input_series:
      - *target
      - series: plantmark_unanswered{job="plantmark", instance="a", plant="fast"}
        values: 0x9 1x30
      - series: plantmark_verdict{job="plantmark", instance="a", plant="fast"}
        values: 1x40
      - series: plantmark_sample_time_seconds{job="plantmark", instance="a", plant="fast"}
        values: 1x40
      - series: plantmark_unanswered{job="plantmark", instance="a", plant="slow"}
        values: 0x9 1 0x30
      - series: plantmark_verdict{job="plantmark", instance="a", plant="slow"}
        values: 0x40
    alert_rule_test:
      - {alertname: PlantmarkEarlyWarning, eval_time: 4m30s}
      - alertname: PlantmarkEarlyWarning
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: plantmark, plant: fast, severity: critical}
            exp_annotations:
              summary: fast is not answering, and its alarm would come too late
              description: >-
                It may be under a replay. Check the process by independent means now.
              runbook_url: docs/runbook.md#plantmarkearlywarning
              console_url: https://guard.example/#/plants/fast
      - {alertname: PlantmarkUnanswered, eval_time: 15m}

  - name: a loop at a limit pages after a minute, unless another valve proves its reading
    interval: 30s
    input_series:
      - *target
      - series: plantmark_at_limit{job="plantmark", instance="a", plant="alone"}
        values: 0x9 1x30
      - series: plantmark_guarded{job="plantmark", instance="a", plant="alone"}
        values: 1x9 0x30
      - series: plantmark_at_limit{job="plantmark", instance="a", plant="proved"}
        values: 1x40
      - series: plantmark_guarded{job="plantmark", instance="a", plant="proved"}
        values: 1x40
      - series: plantmark_status{job="plantmark", instance="a", plant="proved"}
        values: 5x200
      - series: plantmark_at_limit{job="plantmark", instance="a", plant="manual"}
        values: 0x40
      - series: plantmark_guarded{job="plantmark", instance="a", plant="manual"}
        values: 0x40
    alert_rule_test:
      - {alertname: PlantmarkAtLimit, eval_time: 5m30s}
      - alertname: PlantmarkAtLimit
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: plantmark, plant: alone, severity: critical}
            exp_annotations:
              summary: alone is at a limit, and is not guarded
              description: >-
                Its valve has no room to be probed, and no other proves its reading. Check the
                process by independent means.
              runbook_url: docs/runbook.md#plantmarkatlimit
              console_url: https://guard.example/#/plants/alone

  - name: a loop in manual whose reading is proved tells nobody
    interval: 30s
    input_series:
      - *target
      - series: plantmark_guarded{job="plantmark", instance="a", plant="proved"}
        values: 1x200
      - series: plantmark_status{job="plantmark", instance="a", plant="proved"}
        values: 5x200
    alert_rule_test:
      - {alertname: PlantmarkBlind, eval_time: 90m}
      - {alertname: PlantmarkLongStandby, eval_time: 90m}

  - name: a valve fault is told at once
    interval: 30s
    input_series:
      - *target
      - series: plantmark_valve_following{job="plantmark", instance="a", plant="feed", input="valve"}
        values: 1x9 0x9 1x9
    alert_rule_test:
      - {alertname: PlantmarkValveFault, eval_time: 4m30s}
      - alertname: PlantmarkValveFault
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: plantmark, plant: feed, severity: warning, input: valve}
            exp_annotations:
              summary: The valve valve of feed does not follow its probes
              description: >-
                It may be stuck, without air or in manual. This is work for maintenance.
              runbook_url: docs/runbook.md#plantmarkvalvefault
              console_url: https://guard.example/#/plants/feed
      - {alertname: PlantmarkValveFault, eval_time: 10m}

  - name: a plant that is too slow, unarmed or in an unarmed area pages no operator
    interval: 30s
    input_series:
      - *target
      - series: plantmark_verdict{job="plantmark", instance="a", plant="late"}
        values: 2x40
      - series: plantmark_guarded{job="plantmark", instance="a", plant="late"}
        values: 0x40
      - series: plantmark_status{job="plantmark", instance="a", plant="late"}
        values: 2x40
      - series: plantmark_at_limit{job="plantmark", instance="a", plant="late"}
        values: 1x40
      - series: plantmark_armed{job="plantmark", instance="a", plant="unarmed", area="new"}
        values: 0x40
      - series: plantmark_guarded{job="plantmark", instance="a", plant="unarmed", area="new"}
        values: 0x40
      - series: plantmark_status{job="plantmark", instance="a", plant="unarmed", area="new"}
        values: 2x40
      - series: plantmark_guarded{job="plantmark", instance="a", plant="indication", area="new"}
        values: 0x40
      - series: plantmark_status{job="plantmark", instance="a", plant="indication", area="new"}
        values: 2x40
    alert_rule_test:
      - {alertname: PlantmarkTooSlow, eval_time: 4m}
      - alertname: PlantmarkTooSlow
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: plantmark, plant: late, severity: warning}
            exp_annotations:
              summary: late cannot be guarded in time
              description: >-
                Neither its warning nor its alarm would come before its time to harm. It is still
                checked.
              runbook_url: docs/runbook.md#plantmarktooslow
              console_url: https://guard.example/#/plants/late
      - {alertname: PlantmarkBlind, eval_time: 15m}
      - {alertname: PlantmarkAtLimit, eval_time: 15m}
