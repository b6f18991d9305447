# For promtool test rules. Each series has a sample a minute, for three hours.
rule_files: [../../../deploy/alerts.yml]

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="resolverd",instance="a"}', values: '0x180'}
    alert_rule_test:
      - alertname: ResolverdDown
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: critical}
            exp_annotations: {summary: "resolverd cannot be scraped"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_queries_total{job="resolverd",instance="a",transport="udp",rcode="SERVFAIL"}', values: '0+200x180'}
      - {series: 'resolverd_queries_total{job="resolverd",instance="a",transport="udp",rcode="NOERROR"}', values: '0+800x180'}
    alert_rule_test:
      - alertname: ResolverdFailingQueries
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: critical}
            exp_annotations: {summary: "More than a tenth of the queries get SERVFAIL"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_query_duration_seconds_bucket{job="resolverd",instance="a",le="0.5"}', values: '0+800x180'}
      - {series: 'resolverd_query_duration_seconds_count{job="resolverd",instance="a"}', values: '0+1000x180'}
    alert_rule_test:
      - alertname: ResolverdSlowQueries
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: warning}
            exp_annotations: {summary: "More than a tenth of the queries wait over half a second"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_forwarder_up{job="resolverd",instance="a",address="192.0.2.53:53"}', values: '0x180'}
      - {series: 'resolverd_forwarder_failures_total{job="resolverd",instance="a",address="192.0.2.53:53"}', values: '0+1x180'}
    alert_rule_test:
      - alertname: ResolverdForwarderDown
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: warning, address: "192.0.2.53:53"}
            exp_annotations: {summary: "The forwarder 192.0.2.53:53 does not answer"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_addresses_waiting{job="resolverd",instance="a"}', values: '1x180'}
    alert_rule_test:
      - alertname: ResolverdAddressWaiting
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: warning}
            exp_annotations: {summary: "A configured address is not up, and so is not served"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_connections{job="resolverd",instance="a",transport="tcp"}', values: '450x180'}
      - {series: 'resolverd_connections{job="resolverd",instance="a",transport="tls"}', values: '500x180'}
      - {series: 'resolverd_connections_limit{job="resolverd",instance="a"}', values: '1000x180'}
    alert_rule_test:
      - alertname: ResolverdConnectionsNearLimit
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: warning}
            exp_annotations: {summary: "Nine tenths of limits.tcp_connections are in use"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_connections_cut_total{job="resolverd",instance="a",transport="https",reason="client_limit"}', values: '0+5x180'}
    alert_rule_test:
      - alertname: ResolverdConnectionsCut
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: warning, reason: "client_limit"}
            exp_annotations: {summary: "Connections keep being cut (client_limit)"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_certificate_expiry_timestamp_seconds{job="resolverd",instance="a"}', values: '864000x180'}
    alert_rule_test:
      - alertname: ResolverdCertificateExpiresSoon
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: warning}
            exp_annotations: {summary: "The certificate has less than 14 days left"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_certificate_expiry_timestamp_seconds{job="resolverd",instance="a"}', values: '3600x180'}
    alert_rule_test:
      - alertname: ResolverdCertificateExpiring
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: critical}
            exp_annotations: {summary: "The certificate has less than a day left, or has expired"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_last_reload_failed{job="resolverd",instance="a",what="configuration"}', values: '1x180'}
    alert_rule_test:
      - alertname: ResolverdReloadFailed
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: warning, what: "configuration"}
            exp_annotations: {summary: "The configuration could not be read again, and a restart may fail too"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_list_failing{job="resolverd",instance="a",kind="block",list="ads"}', values: '1x180'}
    alert_rule_test:
      - alertname: ResolverdListFailing
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: warning, kind: "block", list: "ads"}
            exp_annotations: {summary: "The list ads cannot be updated"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_list_last_success_timestamp_seconds{job="resolverd",instance="a",kind="block",list="ads"}', values: '60x180'}
      - {series: 'resolverd_list_refresh_interval_seconds{job="resolverd",instance="a",kind="block",list="ads"}', values: '600x180'}
    alert_rule_test:
      - alertname: ResolverdListStale
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: warning, kind: "block", list: "ads"}
            exp_annotations: {summary: "The list ads has missed three updates"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_list_last_success_timestamp_seconds{job="resolverd",instance="a",kind="block",list="ads"}', values: '0x180'}
    alert_rule_test:
      - alertname: ResolverdListMissing
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: warning, kind: "block", list: "ads"}
            exp_annotations: {summary: "The list ads has never arrived, so it has no effect"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_transfer_serving{job="resolverd",instance="a",kind="zone",zone="corp.example."}', values: '0x180'}
    alert_rule_test:
      - alertname: ResolverdZoneNotServed
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: critical, kind: "zone", zone: "corp.example."}
            exp_annotations: {summary: "The transferred zone corp.example. has expired or never arrived"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_shared_cache_writes_total{job="resolverd",instance="a",result="error"}', values: '0+9x180'}
    alert_rule_test:
      - alertname: ResolverdSharedCacheFailing
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: warning}
            exp_annotations: {summary: "Reads or writes of the shared cache keep failing"}

  - interval: 1m
    input_series:
      - {series: 'resolverd_panics_total{job="resolverd",instance="a"}', values: '0x150 1x30'}
    alert_rule_test:
      - alertname: ResolverdPanicked
        eval_time: 3h
        exp_alerts:
          - exp_labels: {job: resolverd, instance: a, severity: warning}
            exp_annotations: {summary: "resolverd contained a fault of its own; its log has the details"}

  # A healthy daemon, with the passing troubles of any day, never has an alert.
  - interval: 1m
    input_series:
      - {series: 'up{job="resolverd",instance="a"}', values: '1x20 0 1x160'}
      - {series: 'resolverd_queries_total{job="resolverd",instance="a",transport="udp",rcode="SERVFAIL"}', values: '0+20x180'}
      - {series: 'resolverd_queries_total{job="resolverd",instance="a",transport="udp",rcode="NOERROR"}', values: '0+980x180'}
      - {series: 'resolverd_query_duration_seconds_bucket{job="resolverd",instance="a",le="0.5"}', values: '0+980x180'}
      - {series: 'resolverd_query_duration_seconds_count{job="resolverd",instance="a"}', values: '0+1000x180'}
      - {series: 'resolverd_forwarder_up{job="resolverd",instance="a",address="192.0.2.53:53"}', values: '1x30 0x150'}
      - {series: 'resolverd_forwarder_failures_total{job="resolverd",instance="a",address="192.0.2.53:53"}', values: '0x30 1x150'}
      - {series: 'resolverd_addresses_waiting{job="resolverd",instance="a"}', values: '1 1 0x180'}
      - {series: 'resolverd_connections{job="resolverd",instance="a",transport="tls"}', values: '500x180'}
      - {series: 'resolverd_connections_limit{job="resolverd",instance="a"}', values: '1000x180'}
      - {series: 'resolverd_connections_cut_total{job="resolverd",instance="a",transport="tls",reason="handshake"}', values: '0+5x180'}
      - {series: 'resolverd_connections_cut_total{job="resolverd",instance="a",transport="tls",reason="client_limit"}', values: '0x30 9x150'}
      - {series: 'resolverd_certificate_expiry_timestamp_seconds{job="resolverd",instance="a"}', values: '2592000x180'}
      - {series: 'resolverd_last_reload_failed{job="resolverd",instance="a",what="certificate"}', values: '0x30 1 0x150'}
      - {series: 'resolverd_list_failing{job="resolverd",instance="a",kind="block",list="ads"}', values: '1 0x60 1x30 0x90'}
      - {series: 'resolverd_list_last_success_timestamp_seconds{job="resolverd",instance="a",kind="block",list="ads"}', values: '0 60x180'}
      - {series: 'resolverd_list_refresh_interval_seconds{job="resolverd",instance="a",kind="block",list="ads"}', values: '86400x180'}
      - {series: 'resolverd_transfer_serving{job="resolverd",instance="a",kind="zone",zone="corp.example."}', values: '0 1x180'}
      - {series: 'resolverd_shared_cache_reads_total{job="resolverd",instance="a",result="error"}', values: '0x30 3x150'}
      - {series: 'resolverd_shared_cache_writes_total{job="resolverd",instance="a",result="error"}', values: '0x180'}
      - {series: 'resolverd_panics_total{job="resolverd",instance="a"}', values: '0x180'}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[3h])
        eval_time: 3h
        exp_samples: []
