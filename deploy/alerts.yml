# Prometheus alerts for resolverd. Name this file under rule_files, and call the scrape job "resolverd".
groups:
  - name: resolverd
    rules:
      - alert: ResolverdDown
        expr: up{job="resolverd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "resolverd cannot be scraped"

      # The second condition spares an idle resolver an alert for one broken name.
      - alert: ResolverdFailingQueries
        expr: >-
          sum by (job, instance) (rate(resolverd_queries_total{rcode="SERVFAIL"}[5m]))
          / sum by (job, instance) (rate(resolverd_queries_total[5m])) > 0.1
          and sum by (job, instance) (rate(resolverd_queries_total{rcode="SERVFAIL"}[5m])) > 0.1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "More than a tenth of the queries get SERVFAIL"

      - alert: ResolverdSlowQueries
        expr: >-
          1 - sum by (job, instance) (rate(resolverd_query_duration_seconds_bucket{le="0.5"}[5m]))
          / sum by (job, instance) (rate(resolverd_query_duration_seconds_count[5m])) > 0.1
          and sum by (job, instance) (rate(resolverd_query_duration_seconds_count[5m])) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "More than a tenth of the queries wait over half a second"

      # A forwarder that failed once and has not been asked since is no cause for an alert.
      - alert: ResolverdForwarderDown
        expr: resolverd_forwarder_up == 0 and increase(resolverd_forwarder_failures_total[15m]) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "The forwarder {{ $labels.address }} does not answer"

      - alert: ResolverdAddressWaiting
        expr: resolverd_addresses_waiting > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A configured address is not up, and so is not served"

      - alert: ResolverdConnectionsNearLimit
        expr: sum without (transport) (resolverd_connections) / resolverd_connections_limit > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Nine tenths of limits.tcp_connections are in use"

      # Scanners fail handshakes all day, so only the limits count.
      - alert: ResolverdConnectionsCut
        expr: sum by (job, instance, reason) (rate(resolverd_connections_cut_total{reason=~"limit|client_limit"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Connections keep being cut ({{ $labels.reason }})"

      - alert: ResolverdCertificateExpiresSoon
        expr: resolverd_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The certificate has less than 14 days left"

      - alert: ResolverdCertificateExpiring
        expr: resolverd_certificate_expiry_timestamp_seconds - time() < 86400
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The certificate has less than a day left, or has expired"

      - alert: ResolverdReloadFailed
        expr: resolverd_last_reload_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.what }} could not be read again, and a restart may fail too"

      - alert: ResolverdListFailing
        expr: resolverd_list_failing == 1
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "The list {{ $labels.list }} cannot be updated"

      - alert: ResolverdListStale
        expr: time() - (resolverd_list_last_success_timestamp_seconds > 0) > 3 * resolverd_list_refresh_interval_seconds
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The list {{ $labels.list }} has missed three updates"

      - alert: ResolverdListMissing
        expr: resolverd_list_last_success_timestamp_seconds == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The list {{ $labels.list }} has never arrived, so it has no effect"

      - alert: ResolverdZoneNotServed
        expr: resolverd_transfer_serving == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The transferred zone {{ $labels.zone }} has expired or never arrived"

      - alert: ResolverdSharedCacheFailing
        expr: >-
          sum by (job, instance) (rate(resolverd_shared_cache_reads_total{result=~"error|skipped"}[5m])) > 0
          or sum by (job, instance) (rate(resolverd_shared_cache_writes_total{result="error"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Reads or writes of the shared cache keep failing"

      - alert: ResolverdPanicked
        expr: increase(resolverd_panics_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "resolverd contained a fault of its own; its log has the details"
