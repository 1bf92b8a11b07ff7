# Prometheus alert rules for Postern. They expect a scrape job named "postern" for each store.
# Store-wide metrics are the same on every instance, so the rules take their `max`. The others are summed.
groups:
  - name: postern
    rules:
      - alert: PosternDown
        expr: up{job="postern"} == 0 or absent(up{job="postern"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Postern or its store does not answer, or it refuses Prometheus's key.

      - alert: PosternMailWaiting
        expr: max by (job) (postern_backlog_age_seconds) > 300
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Due mail has waited over five minutes. Look for a pause or a failing provider.

      # A process that starts with waiting mail can be refused before its first scrape. The second half catches that.
      - alert: PosternProviderRefusesAccount
        expr: |
          sum by (job, provider) (increase(postern_provider_calls_total{kind="mail", outcome="provider_account"}[10m])) > 0
          or
          sum by (job, provider) (
            postern_provider_calls_total{kind="mail", outcome="provider_account"} unless postern_provider_calls_total offset 10m
          ) > 0
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.provider }} refuses the key, the account or a sender. Run "postern doctor".'

      - alert: PosternProviderDown
        expr: min by (job, provider) (postern_provider_up) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.provider }} is failing, throttled or out of quota."

      - alert: PosternMailFailing
        expr: max by (job, code) (increase(postern_failed_total{code!="rejected"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Mail has failed with the code {{ $labels.code }}.

      # The two rates are those at which Resend may suspend an account. They mean little below 50 mails.
      - alert: PosternBounceRate
        expr: |
          max by (job) (increase(postern_bounced_total[1d])) / (max by (job) (increase(postern_sent_total[1d])) >= 50) >= 0.04
        labels: { severity: warning }
        annotations:
          summary: 4% or more of the last day's mail has bounced.

      - alert: PosternComplaintRate
        expr: |
          max by (job) (increase(postern_complained_total[1d])) / (max by (job) (increase(postern_sent_total[1d])) >= 50) >= 0.0008
        labels: { severity: warning }
        annotations:
          summary: 0.08% or more of the last day's mail has drawn a complaint.

      - alert: PosternRequestsFailing
        expr: sum by (job) (increase(postern_requests_refused_total{status=~"500|503"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Requests keep getting a 500 or 503. The log has the cause.

      - alert: PosternReloadFailed
        expr: postern_reload_failed == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refused a reload and runs on its old keys and templates. The log says why."
