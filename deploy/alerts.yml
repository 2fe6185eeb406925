# Alert rules for Prometheus. They expect the gateways' console ports to be scraped as the job "grove".
# `promtool test rules alerts_test.yml` tests them.
groups:
  - name: grove
    rules:
      - alert: GroveDown
        expr: up{job="grove"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The gateway {{ $labels.instance }} does not answer."}

      - alert: GroveNotScraped
        expr: absent(up{job="grove"})
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Prometheus knows of no gateway, so no other alert can fire."}

      - alert: GroveDamage
        expr: grove_problems{kind="damage"} > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has damage that it could not mend. Run grove verify --repair."}

      - alert: GroveDiskLow
        expr: grove_problems{kind="disk", severity="warning"} > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The disk of {{ $labels.instance }} is nearly full. Run grove prune, or add room."}

      - alert: GroveDiskFull
        expr: grove_problems{kind="disk", severity="serious"} > 0
        labels: {severity: critical}
        annotations: {summary: "The disk of {{ $labels.instance }} is full, and writes fail. Run grove prune, or add room."}

      # The gateway allows for its own --publish-every before it calls the remote behind.
      - alert: GroveNotPublishing
        expr: max by (job, instance) (grove_problems{kind="remote", severity="serious"} > 0 or grove_remote_failing == 1)
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "The remote of {{ $labels.instance }} fails or is far behind. Run grove health."}

      - alert: GroveSeriousProblem
        expr: grove_problems{severity="serious", kind!~"damage|disk|remote"} > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has a serious problem of the kind {{ $labels.kind }}. Run grove health."}

      - alert: GroveWarning
        expr: grove_problems{severity="warning", kind!~"damage|disk"} > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has a warning of the kind {{ $labels.kind }}. Run grove health."}

      - alert: GroveFailingRequests
        expr: >
          sum by (job, instance) (rate(grove_requests_total{status=~"500|503|507"}[5m]))
          > 0.01 * sum by (job, instance) (rate(grove_requests_total[5m]))
        for: 10m
        labels: {severity: critical}
        annotations: {summary: "Over 1% of the requests to {{ $labels.instance }} fail. Its log has the causes."}

      - alert: GroveSlowDisk
        expr: histogram_quantile(0.99, rate(grove_fsync_duration_seconds_bucket[10m])) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Syncs on {{ $labels.instance }} take over half a second."}

      - alert: GroveRefusingConnections
        expr: increase(grove_refused_connections_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has reached --max-connections."}
