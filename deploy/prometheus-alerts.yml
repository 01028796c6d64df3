# Alert rules for Prometheus: name this file under `rule_files`. They expect the gateway's nodes in a scrape job named
# "swarmlord". Every node reports the same gauges, so the rules take the maximum. docs/runbook.md says what to do.
groups:
  - name: swarmlord
    rules:
      - alert: SwarmlordDown
        expr: absent(up{job="swarmlord"} == 1)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No node answers, or none can reach the database. Events are not being stored.
          fix: Check the nodes' logs and /health.

      - alert: SwarmlordNodeDown
        expr: up{job="swarmlord"} == 0 and on () count(up{job="swarmlord"} == 1) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The node {{ $labels.instance }} does not answer. The others have taken its work.
          fix: Check its log, and start it again.

      - alert: SwarmlordWorkFailed
        expr: max by (cause) (swarmlord_incident_members{state="failed"}) > 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} runs or deliveries have failed for the cause {{ $labels.cause }}, and will not go through by themselves."
          fix: Run `swarmlord incidents`.

      - alert: SwarmlordPeopleWaiting
        expr: max by (cause) (swarmlord_incident_people) >= 3 and max by (cause) (swarmlord_incident_age_seconds) > 600
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} people are waiting, for the cause {{ $labels.cause }}, which began over ten minutes ago."
          fix: Run `swarmlord incidents`.

      - alert: SwarmlordWorkStuck
        expr: max by (cause) (swarmlord_incident_members{state="stuck"}) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} runs or deliveries are stuck for the cause {{ $labels.cause }}. They are still being tried."
          fix: Run `swarmlord incidents`.

      - alert: SwarmlordAgentCannotLoad
        expr: max by (cause) (swarmlord_incident_age_seconds{kind="agent"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No node can load an agent ({{ $labels.cause }}), so its requests are refused and its ticks are missed.
          fix: Start a node that has its tools and plugins, or run `swarmlord agents rollback`.

      - alert: SwarmlordQueueOld
        expr: max by (queue) (swarmlord_queue_age_seconds) > 900 unless on () max(swarmlord_incidents_open) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The oldest of the {{ $labels.queue }} has waited over 15 minutes, and no incident explains it.
          fix: Look for a paused agent or a pending approval, or add capacity.

      - alert: SwarmlordRequestsRejected
        expr: sum(increase(swarmlord_events_total{status="rejected"}[10m])) > 10
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Requests keep failing verification, so a signing secret may be wrong.
          fix: Run `swarmlord doctor`.
