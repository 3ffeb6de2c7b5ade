# Prometheus alert rules for sayso. Name this file under `rule_files`. The shares are starting points: set them from
# what your own prompts do on a good day. Replicas are summed by `job`, whatever that is called.
groups:
  - name: sayso-service
    rules:
      - alert: SaysoMissing
        expr: absent(sayso_workers)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No sayso server is giving metrics.
          description: Every replica is down, or Prometheus cannot reach their /metrics.
      - alert: SaysoReplicaDown
        expr: up == 0 and on (job, instance) last_over_time(sayso_workers[1d])
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          description: See its log, and whether it was killed for lack of memory.
      - alert: SaysoNearlyFull
        expr: sum by (job) (sayso_load) / sum by (job) (sayso_workers) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The workers have {{ $value | humanizePercentage }} of the load at which they refuse calls."
          description: Add workers or replicas.
      - alert: SaysoTurnsCallsAway
        expr: sum by (job) (increase(sayso_refusals_total{reason="busy"}[5m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Calls or uploads keep being turned away as busy.
          description: Add workers or replicas. The answer that a client gets names the limit.
      - alert: SaysoInternalErrors
        expr: sum by (job) (increase(sayso_errors_total{code="internal"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A call has ended in an internal error.
          description: Look for "internal error" or "worker failed" in the log.
      - alert: SaysoModelVersionsDiffer
        expr: count by (job, model) (count by (job, model, version) (sayso_model_info)) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Replicas serve different versions of {{ $labels.model }}."
          description: See that they share a model directory, and look for "model file passed over" in the log.
      - alert: SaysoWebhooksLost
        expr: sum by (job) (increase(sayso_webhooks_total{outcome=~"failed|dropped"}[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: Results of Twilio calls have not reached the webhook.
          description: Check the receiver at SAYSO_WEBHOOK_URL.

  - name: sayso-prompts
    rules:
      - alert: SaysoPromptOftenRefused
        expr: |
          sum by (job, tag) (increase(sayso_entries_total{input="speech", status="no_match"}[30m]))
            / (sum by (job, tag) (increase(sayso_entries_total{input="speech", status!="no_input"}[30m])) >= 50) > 0.3
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the spoken answers to {{ $labels.tag }} are refused."
          description: The dashboard shows the causes.
      - alert: SaysoPromptOftenSilent
        expr: |
          sum by (job, tag) (increase(sayso_entries_total{status="no_input"}[30m]))
            / (sum by (job, tag) (increase(sayso_entries_total[30m])) >= 50) > 0.4
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the entries for {{ $labels.tag }} have no input."
          description: Check that the caller's audio arrives, and that the no-input timer starts after the prompt.
      - alert: SaysoPromptSlow
        expr: |
          1 - sum by (job, tag) (increase(sayso_entry_latency_seconds_bucket{le="1.0"}[10m]))
            / (sum by (job, tag) (increase(sayso_entry_latency_seconds_count[10m])) >= 50) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the results for {{ $labels.tag }} take over a second."
          description: Add workers. If the tag is for long uploads, leave it out of this rule.
      - alert: SaysoTooManyTags
        expr: sum by (job) (increase(sayso_entries_total{tag="(other)"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Some tags have no labels of their own.
          description: See that no tag names a call or a caller, and then restart the server or raise SAYSO_MAX_TAGS.
      - alert: SaysoCaptureLosesEntries
        expr: sum by (job, outcome) (increase(sayso_captures_total{outcome=~"failed|dropped"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Entries that were to be captured have been counted as {{ $labels.outcome }}."
          description: The disk is full, missing or slow. Calls are not affected.
