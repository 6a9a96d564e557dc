# For `promtool test rules`.
rule_files:
  - ../../../examples/prometheus/alerts.yml
tests:
  - name: a stall fires, and a start does not
    interval: 1m
    input_series:
      - { series: 'descent_healthy{instance="stuck"}', values: 1 1 0 0 0 1 }
      - { series: 'descent_healthy{instance="starting"}', values: _ _ _ 0 1 1 }
    alert_rule_test:
      - { alertname: DescentStalled, eval_time: 2m }
      - alertname: DescentStalled
        eval_time: 3m
        exp_alerts:
          - exp_labels: { instance: stuck, severity: critical }
            exp_annotations: { summary: stuck makes no progress. Its /health gives the cause. }
      - { alertname: DescentStalled, eval_time: 5m }

  - name: the last worker's end fires, though an oracle runs
    interval: 1m
    input_series:
      - { series: 'descent_open_auctions{instance="a", partition="0"}', values: 0 0 stale }
      - { series: 'descent_open_auctions{instance="b", partition="0"}', values: _ _ _ 0 0 stale }
      - { series: 'descent_healthy{instance="oracle"}', values: 1x9 }
    alert_rule_test:
      - { alertname: DescentNoWorker, eval_time: 4m }
      - alertname: DescentNoWorker
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No worker serves a partition. One that stopped by itself has logged why.

  - name: the first reject fires, and so does a later one
    interval: 1m
    input_series:
      - { series: 'descent_outputs_total{instance="a", topic="offers"}', values: 0+9x40 }
      - { series: 'descent_outputs_total{instance="a", topic="rejects"}', values: _x5 1x20 2x14 }
    alert_rule_test:
      - { alertname: DescentRejects, eval_time: 4m }
      - alertname: DescentRejects
        eval_time: 5m
        exp_alerts: &rejected
          - exp_labels: { instance: a, topic: rejects, severity: warning }
            exp_annotations: { summary: a has rejected events. The rejects topic gives each cause. }
      - { alertname: DescentRejects, eval_time: 20m }
      - { alertname: DescentRejects, eval_time: 27m, exp_alerts: *rejected }
      - { alertname: DescentRejects, eval_time: 40m }

  - name: a run of recoveries fires, and a broker's restart does not
    interval: 1m
    input_series:
      - { series: 'descent_recoveries_total{instance="flapping"}', values: 0+1x20 }
      - { series: 'descent_recoveries_total{instance="once"}', values: 0x14 8x5 }
    alert_rule_test:
      - { alertname: DescentRecoveries, eval_time: 10m }
      - alertname: DescentRecoveries
        eval_time: 17m
        exp_alerts:
          - exp_labels: { instance: flapping, severity: warning }
            exp_annotations:
              summary: flapping keeps restoring partitions. Its log gives each cause.
