# Each case lists every alert that fires, so it also shows that no other does.
rule_files: [alerts.yml]

tests:
  - name: a sound gateway, with one error in a thousand requests and a short outage of its remote
    interval: 1m
    input_series:
      - {series: 'up{job="grove", instance="a"}', values: 1x30}
      - {series: 'grove_problems{job="grove", instance="a", kind="damage", severity="serious"}', values: 0x30}
      - {series: 'grove_problems{job="grove", instance="a", kind="disk", severity="warning"}', values: 0x30}
      - {series: 'grove_remote_failing{job="grove", instance="a"}', values: 0x27 1x2}
      - {series: 'grove_requests_total{job="grove", instance="a", operation="GetObject", status="200"}', values: 0+1000x30}
      - {series: 'grove_requests_total{job="grove", instance="a", operation="GetObject", status="404"}', values: 0+500x30}
      - {series: 'grove_requests_total{job="grove", instance="a", operation="GetObject", status="500"}', values: 0+1x30}
      - {series: 'grove_fsync_duration_seconds_bucket{job="grove", instance="a", le="0.01"}', values: 0+100x30}
      - {series: 'grove_fsync_duration_seconds_bucket{job="grove", instance="a", le="+Inf"}', values: 0+100x30}
      - {series: 'grove_refused_connections_total{job="grove", instance="a"}', values: 7x30}
    promql_expr_test:
      - {expr: &firing 'count by (alertname, instance) (ALERTS{alertstate="firing"})', eval_time: 30m, exp_samples: []}

  - name: one gateway restarts, and another dies
    interval: 1m
    input_series:
      - {series: 'up{job="grove", instance="a"}', values: 1x9 0}
      - {series: 'up{job="grove", instance="b"}', values: 1x4 0x5}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m, exp_samples: [{labels: '{alertname="GroveDown", instance="b"}', value: 1}]}

  - name: no gateway is scraped
    interval: 1m
    input_series:
      - {series: 'up{job="node", instance="a"}', values: 1x15}
    promql_expr_test:
      - {expr: *firing, eval_time: 15m, exp_samples: [{labels: '{alertname="GroveNotScraped"}', value: 1}]}

  - name: each kind of trouble has one alert
    interval: 1m
    input_series:
      - {series: 'up{job="grove", instance="a"}', values: 1x30}
      - {series: 'grove_problems{job="grove", instance="damaged", kind="damage", severity="serious"}', values: 1x30}
      - {series: 'grove_problems{job="grove", instance="low", kind="disk", severity="warning"}', values: 1x30}
      - {series: 'grove_problems{job="grove", instance="full", kind="disk", severity="serious"}', values: 1x30}
      - {series: 'grove_problems{job="grove", instance="cut off", kind="remote", severity="serious"}', values: 1x30}
      - {series: 'grove_remote_failing{job="grove", instance="cut off"}', values: 1x30}
      - {series: 'grove_problems{job="grove", instance="stuck", kind="job", severity="serious"}', values: 1x30}
      - {series: 'grove_problems{job="grove", instance="clashed", kind="conflict", severity="warning"}', values: 1x30}
      - {series: 'grove_requests_total{job="grove", instance="failing", operation="PutObject", status="200"}', values: 0+100x30}
      - {series: 'grove_requests_total{job="grove", instance="failing", operation="PutObject", status="503"}', values: 0+5x30}
      - {series: 'grove_fsync_duration_seconds_bucket{job="grove", instance="slow", le="0.5"}', values: 0+90x30}
      - {series: 'grove_fsync_duration_seconds_bucket{job="grove", instance="slow", le="1"}', values: 0+100x30}
      - {series: 'grove_fsync_duration_seconds_bucket{job="grove", instance="slow", le="+Inf"}', values: 0+100x30}
      - {series: 'grove_refused_connections_total{job="grove", instance="crowded"}', values: 0x25 3x4}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="GroveDamage", instance="damaged"}', value: 1}
          - {labels: '{alertname="GroveDiskLow", instance="low"}', value: 1}
          - {labels: '{alertname="GroveDiskFull", instance="full"}', value: 1}
          - {labels: '{alertname="GroveNotPublishing", instance="cut off"}', value: 1}
          - {labels: '{alertname="GroveSeriousProblem", instance="stuck"}', value: 1}
          - {labels: '{alertname="GroveWarning", instance="clashed"}', value: 1}
          - {labels: '{alertname="GroveFailingRequests", instance="failing"}', value: 1}
          - {labels: '{alertname="GroveSlowDisk", instance="slow"}', value: 1}
          - {labels: '{alertname="GroveRefusingConnections", instance="crowded"}', value: 1}
