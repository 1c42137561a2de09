# Example Prometheus alerts for MEMFiS.  They expect a job called "memfis":
#
#   rule_files: [/usr/share/memfis/alerts.yml]
#   scrape_configs:
#     - job_name: memfis
#       metrics_path: /.memfis/metrics
#       authorization: {credentials_file: /etc/prometheus/memfis-token}  # With --http-users.
#       static_configs: [{targets: ["127.0.0.1:8080"]}]
#
# Copy the file to change a threshold.  A standby serves no metrics until it takes over, so
# scrape the address that your clients use.
groups:
  - name: memfis
    rules:
      - alert: MemfisDown
        expr: up{job="memfis"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. See journalctl -u memfisd."

      - alert: MemfisReadOnly
        expr: memfis_read_only > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} takes no changes. Mend what its log names, and restart it."

      - alert: MemfisDamagedFiles
        expr: memfis_scrub_damaged_files > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has damaged files ({{ $value }}). memfisctl scrub lists them."

      - alert: MemfisChecksumErrors
        expr: increase(memfis_checksum_errors_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has read damaged data. Its log names the files."

      - alert: MemfisTablesRepaired
        expr: memfis_scrub_repaired_tables > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} had to rewrite damaged tables. Check the device."

      - alert: MemfisScrubOverdue
        expr: memfis_scrub_age_seconds > 2 * (memfis_scrub_interval_seconds > 0)
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has ended no scrub in two intervals. Raise --scrub-rate."

      - alert: MemfisVolumeNearlyFull
        expr: memfis_volume_free_bytes / memfis_volume_bytes < 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has under a tenth of its volume free. See memfisctl grow."

      - alert: MemfisVolumeFillingUp
        expr: >
          predict_linear(memfis_volume_free_bytes[6h], 86400) < 0
          and memfis_volume_free_bytes / memfis_volume_bytes < 0.4
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} will be full within a day at this rate."

      - alert: MemfisMemoryNearlyFull
        expr: memfis_memory_bytes / memfis_memory_limit_bytes > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has little RAM left for names. Raise --max-memory."

      - alert: MemfisQuotaNearlyFull
        expr: memfis_tight_quotas > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has folders near their quota. See memfisctl quota list."

      - alert: MemfisServerErrors
        expr: >
          sum without (method, code) (rate(memfis_http_requests_total{code=~"50[034]"}[5m]))
          / sum without (method, code) (rate(memfis_http_requests_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} fails more than one request in twenty."

      - alert: MemfisPasswordGuessing
        expr: increase(memfis_http_wrong_passwords_total[15m]) > 100
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gets many wrong passwords. Its log names the addresses."

      - alert: MemfisCertificateExpiring
        expr: memfis_http_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} needs a new certificate, and then memfisctl reload."

  # Each node tells of the whole cluster, so these fire once for all of them.
  - name: memfis-cluster
    rules:
      - alert: MemfisNodeAbsent
        expr: max without (instance) (memfis_node_up) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The node {{ $labels.node }} is absent. See memfisctl shard list."

      - alert: MemfisNodeMemoryNearlyFull
        expr: >
          max without (instance)
          (memfis_node_memory_bytes / (memfis_node_memory_limit_bytes > 0)) > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.node }} has little RAM left for names. See memfisctl shard move."

      - alert: MemfisShardUnserved
        expr: max without (instance) (memfis_shard_serving) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Shard {{ $labels.shard }} takes no changes. See memfisctl shard list."

      - alert: MemfisShardNearlyFull
        expr: min without (instance) (memfis_shard_free_bytes / memfis_shard_volume_bytes) < 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Shard {{ $labels.shard }} has under a tenth of its volume free."
