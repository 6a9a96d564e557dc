# Alert rules for workers and oracles. docs/operating.md explains the metrics.
groups:
  - name: descent
    rules:
      - alert: DescentStalled
        expr: descent_healthy == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} makes no progress. Its /health gives the cause."

      # A worker that has stopped reports nothing, so the rule above cannot see it.
      - alert: DescentNoWorker
        expr: absent(descent_open_auctions)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No worker serves a partition. One that stopped by itself has logged why.

      # The series begins at a worker's first reject, which `increase` alone would miss.
      - alert: DescentRejects
        expr: |
          increase(descent_outputs_total{topic="rejects"}[10m]) > 0
          or (descent_outputs_total{topic="rejects"} unless descent_outputs_total offset 10m)
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has rejected events. The rejects topic gives each cause."

      # A broker's restart costs each partition a recovery, so only a run of them is an alarm.
      - alert: DescentRecoveries
        expr: increase(descent_recoveries_total[5m]) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} keeps restoring partitions. Its log gives each cause."
