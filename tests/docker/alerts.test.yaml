# For `promtool test rules`. In each case the job `bad` must raise the alert, and the job `good`, which is near it, must not.
rule_files: [../../docker/monitoring/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: no server at all
    interval: 1m
    input_series: []
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 5m
        exp_samples:
          - {labels: 'ALERTS{alertname="SaysoMissing", alertstate="firing", severity="critical"}', value: 1}
  - name: a replica that stops answering, beside another job's target that does
    interval: 1m
    input_series:
      - {series: 'sayso_workers{job="good"}', values: 1x40}
      - {series: 'up{job="bad", instance="a"}', values: 1 1 0x30}
      - {series: 'sayso_workers{job="bad", instance="a"}', values: 1 1 stale}
      - {series: 'up{job="other", instance="b"}', values: 0x30}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 20m
        exp_samples:
          - {labels: 'ALERTS{alertname="SaysoReplicaDown", job="bad", instance="a", alertstate="firing", severity="warning"}', value: 1}
  - name: nearly full
    interval: 1m
    input_series:
      - {series: 'sayso_workers{job="good"}', values: 1x40}
      - {series: 'sayso_workers{job="bad"}', values: 2x40}
      - {series: 'sayso_load{job="bad"}', values: 1.7x20}
      - {series: 'sayso_load{job="good"}', values: 0.75x20}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 10m
        exp_samples:
          - {labels: 'ALERTS{alertname="SaysoNearlyFull", job="bad", alertstate="firing", severity="warning"}', value: 1}
  - name: refusals that go on, against one burst
    interval: 1m
    input_series:
      - {series: 'sayso_workers{job="good"}', values: 1x40}
      - {series: 'sayso_refusals_total{job="bad", reason="busy"}', values: 0+1x40}
      - {series: 'sayso_refusals_total{job="good", reason="busy"}', values: 0x6 9x20}
      - {series: 'sayso_refusals_total{job="good", reason="unauthorized"}', values: 0+9x40}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 10m
        exp_samples:
          - {labels: 'ALERTS{alertname="SaysoTurnsCallsAway", job="bad", alertstate="firing", severity="critical"}', value: 1}
  - name: one internal error
    interval: 1m
    input_series:
      - {series: 'sayso_workers{job="good"}', values: 1x40}
      - {series: 'sayso_errors_total{job="bad", code="internal"}', values: 0x5 1x10}
      - {series: 'sayso_errors_total{job="good", code="internal"}', values: 3x20}
      - {series: 'sayso_errors_total{job="good", code="bad_audio"}', values: 0+9x40}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 10m
        exp_samples:
          - {labels: 'ALERTS{alertname="SaysoInternalErrors", job="bad", alertstate="firing", severity="warning"}', value: 1}
  - name: two versions that stay, against a swap
    interval: 1m
    input_series:
      - {series: 'sayso_workers{job="good"}', values: 1x40}
      - {series: 'sayso_model_info{job="bad", model="en", version="1"}', values: 1x30}
      - {series: 'sayso_model_info{job="good", model="en", version="1"}', values: 1x22 stale}
      - {series: 'sayso_model_info{job="bad", model="en", version="2"}', values: 1x30}
      - {series: 'sayso_model_info{job="good", model="en", version="2"}', values: _x20 1x10}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 25m
        exp_samples:
          - {labels: 'ALERTS{alertname="SaysoModelVersionsDiffer", job="bad", model="en", alertstate="firing", severity="warning"}', value: 1}
  - name: a lost webhook, against retried ones
    interval: 1m
    input_series:
      - {series: 'sayso_workers{job="good"}', values: 1x40}
      - {series: 'sayso_webhooks_total{job="bad", outcome="failed"}', values: 0x5 1x10}
      - {series: 'sayso_webhooks_total{job="good", outcome="failed"}', values: 0x20}
      - {series: 'sayso_webhooks_total{job="good", outcome="retried"}', values: 0+9x40}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 10m
        exp_samples:
          - {labels: 'ALERTS{alertname="SaysoWebhooksLost", job="bad", alertstate="firing", severity="critical"}', value: 1}
  - name: refusals, which keys do not hide, against a rare prompt
    interval: 1m
    input_series:
      - {series: 'sayso_workers{job="good"}', values: 1x40}
      - {series: 'sayso_entries_total{job="bad", tag="a", status="no_match", input="speech"}', values: 0+4x40}
      - {series: 'sayso_entries_total{job="good", tag="a", status="no_match", input="speech"}', values: 0+2x40}
      - {series: 'sayso_entries_total{job="bad", tag="a", status="match", input="speech"}', values: 0+6x40}
      - {series: 'sayso_entries_total{job="good", tag="a", status="match", input="speech"}', values: 0+8x40}
      - {series: 'sayso_entries_total{job="bad", tag="a", status="match", input="dtmf"}', values: 0+50x40}
      - {series: 'sayso_entries_total{job="good", tag="rare", status="no_match", input="speech"}', values: 0+1x40}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 40m
        exp_samples:
          - {labels: 'ALERTS{alertname="SaysoPromptOftenRefused", job="bad", tag="a", alertstate="firing", severity="warning"}', value: 1}
  - name: silence
    interval: 1m
    input_series:
      - {series: 'sayso_workers{job="good"}', values: 1x40}
      - {series: 'sayso_entries_total{job="bad", tag="a", status="no_input", input="speech"}', values: 0+5x40}
      - {series: 'sayso_entries_total{job="good", tag="a", status="no_input", input="speech"}', values: 0+3x40}
      - {series: 'sayso_entries_total{job="bad", tag="a", status="match", input="speech"}', values: 0+5x40}
      - {series: 'sayso_entries_total{job="good", tag="a", status="match", input="speech"}', values: 0+7x40}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 40m
        exp_samples:
          - {labels: 'ALERTS{alertname="SaysoPromptOftenSilent", job="bad", tag="a", alertstate="firing", severity="warning"}', value: 1}
  - name: slow results
    interval: 1m
    input_series:
      - {series: 'sayso_workers{job="good"}', values: 1x40}
      - {series: 'sayso_entry_latency_seconds_bucket{job="bad", tag="a", le="1.0"}', values: 0+90x40}
      - {series: 'sayso_entry_latency_seconds_bucket{job="good", tag="a", le="1.0"}', values: 0+97x40}
      - {series: 'sayso_entry_latency_seconds_count{job="bad", tag="a"}', values: 0+100x40}
      - {series: 'sayso_entry_latency_seconds_count{job="good", tag="a"}', values: 0+100x40}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 30m
        exp_samples:
          - {labels: 'ALERTS{alertname="SaysoPromptSlow", job="bad", tag="a", alertstate="firing", severity="warning"}', value: 1}
  - name: too many tags
    interval: 1m
    input_series:
      - {series: 'sayso_workers{job="good"}', values: 1x40}
      - {series: 'sayso_entries_total{job="bad", tag="(other)", status="match", input="speech"}', values: 0+1x40}
      - {series: 'sayso_entries_total{job="good", tag="(other)", status="match", input="speech"}', values: 0x20}
      - {series: 'sayso_entries_total{job="good", tag="(none)", status="match", input="speech"}', values: 0+1x40}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 10m
        exp_samples:
          - {labels: 'ALERTS{alertname="SaysoTooManyTags", job="bad", alertstate="firing", severity="warning"}', value: 1}
  - name: a failed capture, against long entries
    interval: 1m
    input_series:
      - {series: 'sayso_workers{job="good"}', values: 1x40}
      - {series: 'sayso_captures_total{job="bad", outcome="failed"}', values: 0+1x40}
      - {series: 'sayso_captures_total{job="good", outcome="failed"}', values: 0x20}
      - {series: 'sayso_captures_total{job="good", outcome="too_long"}', values: 0+1x40}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 10m
        exp_samples:
          - {labels: 'ALERTS{alertname="SaysoCaptureLosesEntries", job="bad", outcome="failed", alertstate="firing", severity="warning"}', value: 1}
