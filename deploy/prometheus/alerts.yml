# A plant's series move between replicas, so its rules drop `instance`: a failover neither repeats
# an alert nor restarts its clock. The service says whether a plant is guarded, and these rules only
# decide whom to tell. Statuses: 1 warming_up, 3 anomaly, 4 alarm, 5 standby, 6 learning.
# Verdicts: 1 only the early warning comes before the time to harm, 2 neither it nor the alarm does.
#
# Each runbook_url is a path in the Plantmark repository. Each console_url starts with the scrape
# job's `console` label, or failing that with the address of a replica.
groups:
  - name: plantmark-plants
    rules:
      - record: plantmark:unguarded_by_design
        # Operators can do nothing for a plant that is too slow or unarmed, or whose whole area is.
        expr: |
          max by (job, plant) (
            plantmark_verdict == 2
            or plantmark_armed == 0
            or (plantmark_guarded and on (job, area) max by (job, area) (plantmark_armed{area!=""}) == 0)
          )

      - alert: PlantmarkReplay
        # Latched lately; or raised lately, even if no scrape saw it; or newer than the alarm that
        # we knew of, which holds when the clocks disagree or scrapes have failed for a while.
        expr: |
          max by (job, area, plant) (max_over_time(plantmark_alarm[5m])) == 1
          or
          time() - max by (job, area, plant) (plantmark_last_alarm_timestamp_seconds > 0) < 300
          or
            max by (job, area, plant) (plantmark_last_alarm_timestamp_seconds)
          > max by (job, area, plant) (last_over_time(plantmark_last_alarm_timestamp_seconds[1h] offset 5m))
        labels:
          severity: critical
        annotations:
          summary: Possible replay attack on {{ $labels.plant }}
          description: >-
            Its readings stopped answering the watermark. Do not trust them: check the process by
            independent means.
          runbook_url: docs/runbook.md#plantmarkreplay
          console_url: >-
            {{ with printf "topk(1, up{job=%q})" $labels.job | query }}{{ with (first .).Labels }}{{
            or .console (print "http://" .instance) }}{{ end }}{{ end
            }}/#/plants/{{ $labels.plant }}/alarm

      - alert: PlantmarkUnanswered
        # A worn valve may miss a few probes and then answer, which takes up to about 40 periods.
        expr: |
          max by (job, area, plant) (plantmark_unanswered) == 1
          unless
            time() - max_over_time(
              timestamp(max by (job, area, plant) (plantmark_unanswered) == 0)[11m:10s]
            )
          < clamp(40 * max by (job, area, plant) (plantmark_sample_time_seconds), 30, 600)
          unless max by (job, area, plant) (plantmark_verdict) == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.plant }} is not answering its probes"
          description: >-
            It may be under a replay, and the alarm would follow. Check the process by independent
            means now.
          runbook_url: docs/runbook.md#plantmarkunanswered
          console_url: &plant-page >-
            {{ with printf "topk(1, up{job=%q})" $labels.job | query }}{{ with (first .).Labels }}{{
            or .console (print "http://" .instance) }}{{ end }}{{ end
            }}/#/plants/{{ $labels.plant }}

      - alert: PlantmarkEarlyWarning
        # This plant's alarm would come after the harm, so its warning cannot wait.
        expr: |
          max by (job, area, plant) (max_over_time(plantmark_unanswered[1m])) == 1
          and max by (job, area, plant) (plantmark_verdict) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.plant }} is not answering, and its alarm would come too late"
          description: It may be under a replay. Check the process by independent means now.
          runbook_url: docs/runbook.md#plantmarkearlywarning
          console_url: *plant-page

      - alert: PlantmarkAtLimit
        # A replay drives a loop to its limit, where its own valve can prove nothing.
        expr: |
          max by (job, area, plant) (max_over_time(plantmark_at_limit[20s])) == 1
          and max by (job, area, plant) (plantmark_guarded) == 0
          unless max by (job, area, plant) (plantmark_alarm) == 1
          unless on (job, plant) plantmark:unguarded_by_design
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.plant }} is at a limit, and is not guarded"
          description: >-
            Its valve has no room to be probed, and no other proves its reading. Check the process
            by independent means.
          runbook_url: docs/runbook.md#plantmarkatlimit
          console_url: *plant-page

      - alert: PlantmarkValveFault
        expr: max by (job, area, plant, input) (plantmark_valve_following) == 0
        labels:
          severity: warning
        annotations:
          summary: The valve {{ $labels.input }} of {{ $labels.plant }} does not follow its probes
          description: It may be stuck, without air or in manual. This is work for maintenance.
          runbook_url: docs/runbook.md#plantmarkvalvefault
          console_url: *plant-page

      - alert: PlantmarkTooSlow
        expr: max by (job, plant) (plantmark_verdict) == 2
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.plant }} cannot be guarded in time"
          description: >-
            Neither its warning nor its alarm would come before its time to harm. It is still
            checked.
          runbook_url: docs/runbook.md#plantmarktooslow
          console_url: *plant-page

      - alert: PlantmarkTest
        # Asked for with a drill. It takes the route of PlantmarkReplay, under a name of its own.
        expr: max by (job, area, plant) (plantmark_test_alert) == 1
        labels:
          severity: critical
        annotations:
          summary: "TEST: a drill on {{ $labels.plant }}"
          description: This is only a test of the paging. Nothing is wrong with the plant.
          runbook_url: docs/runbook.md#plantmarktest
          console_url: *plant-page

      - alert: PlantmarkBlind
        # Most of the time, so that a plant that flickers still counts. Unguarded time in alarm,
        # in standby or learning counts neither way. A slow loop needs a while to give its first
        # answer, so warming up is excused for 300 periods in any hour, and 30 minutes at most.
        expr: |
          avg_over_time(
            (
              max by (job, plant) (plantmark_guarded)
              unless
              max by (job, plant) (plantmark_status) * (1 - max by (job, plant) (plantmark_guarded)) >= 4
            )[1m:10s]
          ) < 0.5
          unless
          (
            max by (job, plant) (plantmark_status) == 1
            and
              60 * sum_over_time((max by (job, plant) (plantmark_status) == bool 1)[1h:1m])
            < clamp_max(300 * max by (job, plant) (plantmark_sample_time_seconds), 1800)
          )
          unless plantmark:unguarded_by_design
        for: 4m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.plant }} is not guarded"
          description: >-
            It has not lately been heard to answer the watermark, so a replay would go unseen. The
            console says why.
          runbook_url: docs/runbook.md#plantmarkblind
          console_url: *plant-page

      - alert: PlantmarkGatewaySilent
        # The commonest cause of PlantmarkBlind, told sooner and by name. Counting changes
        # keeps it quiet when the service's clock is behind.
        expr: |
          (
            max by (job, plant) (plantmark_connected) == 0
            or
              time() - max by (job, plant) (plantmark_last_sample_timestamp_seconds)
            > 30 + 3 * max by (job, plant) (plantmark_sample_time_seconds)
            unless
            max by (job, plant) (changes(plantmark_last_sample_timestamp_seconds[1m])) > 0
          )
          unless max by (job, plant) (plantmark_guarded) == 1
          unless max by (job, plant) (plantmark_status) >= 5
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: No samples from {{ $labels.plant }}
          description: The plant is not guarded, and its gateway is stopped or on its fallback.
          runbook_url: docs/runbook.md#plantmarkgatewaysilent
          console_url: *plant-page

      - alert: PlantmarkAnomaly
        # On a plant that has stopped answering, an anomaly is PlantmarkBlind.
        expr: |
          avg_over_time(
            (
              (max by (job, plant) (plantmark_status) == bool 3)
              * max by (job, plant) (plantmark_guarded)
            )[2m:10s]
          ) > 0.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Readings from {{ $labels.plant }} do not fit its model
          description: >-
            It still answers the watermark. Look for a faulty sensor, a disturbance or a new
            operating point.
          runbook_url: docs/runbook.md#plantmarkanomaly
          console_url: *plant-page

      - alert: PlantmarkLongStandby
        # Leaving standby for a moment does not restart the hour. Being guarded again does.
        expr: |
          avg_over_time((max by (job, plant) (plantmark_guarded))[5m:10s]) < 0.5
          and
          count_over_time((max by (job, plant) (plantmark_status) == 5)[5m:10s])
          unless plantmark:unguarded_by_design
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.plant }} has been in standby for an hour"
          description: >-
            It is not guarded meanwhile, and an attacker could forge a standby. Check that the loop
            is really out of service.
          runbook_url: docs/runbook.md#plantmarklongstandby
          console_url: *plant-page

      - alert: PlantmarkStillLearning
        expr: |
          avg_over_time((max by (job, plant) (plantmark_guarded))[5m:10s]) < 0.5
          and
          count_over_time((max by (job, plant) (plantmark_status) == 6)[5m:10s])
          unless plantmark:unguarded_by_design
        for: 12h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.plant }} has been learning for 12 hours"
          description: It is not guarded until it has learnt how its loop answers.
          runbook_url: docs/runbook.md#plantmarkstilllearning
          console_url: *plant-page

      - alert: PlantmarkModelDrift
        # The gain's standard error is about 0.1. A replay drives it to 0, and is not drift.
        # On a plant that is not guarded it is stale, or has a more urgent cause.
        expr: |
          (
            max by (job, plant) (plantmark_echo_gain) < 0.7
            or
            max by (job, plant) (plantmark_echo_gain) > 1.4
          )
          unless max by (job, plant) (plantmark_alarm) == 1
          unless max by (job, plant) (max_over_time(plantmark_guarded[5m])) == 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: The model of {{ $labels.plant }} has drifted
          description: >-
            The plant answers the watermark {{ printf "%.2f" $value }} times as strongly as its
            model says. Check the actuators, then learn or identify the model again.
          runbook_url: docs/runbook.md#plantmarkmodeldrift
          console_url: *plant-page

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
            Connected plants are still guarded. Do not restart the service, which could then guard
            nothing.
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
