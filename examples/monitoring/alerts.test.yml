# Run these with: promtool test rules alerts.test.yml
# A series has one value a minute. "0+10x5" starts at 0 and adds 10 five times, and "_" is a missing sample.
rule_files: [alerts.yml]

tests:
  - name: A restart passes, and an outage fires
    interval: 1m
    input_series:
      - series: up{job="postern", instance="a"}
        values: 1 0 1 0x5
    alert_rule_test:
      - { eval_time: 2m, alertname: PosternDown, exp_alerts: [] }
      - eval_time: 6m
        alertname: PosternDown
        exp_alerts:
          - exp_labels: { job: postern, instance: a, severity: critical }
            exp_annotations:
              summary: Postern or its store does not answer, or it refuses Prometheus's key.

  - name: A job with no targets fires
    interval: 1m
    input_series:
      - series: up{job="other"}
        values: 1x5
    alert_rule_test:
      - eval_time: 3m
        alertname: PosternDown
        exp_alerts:
          - exp_labels: { job: postern, severity: critical }
            exp_annotations:
              summary: Postern or its store does not answer, or it refuses Prometheus's key.

  - name: Two instances give one alert for waiting mail
    interval: 1m
    input_series:
      - series: postern_backlog_age_seconds{job="postern", instance="a"}
        values: 0+60x10
      - series: postern_backlog_age_seconds{job="postern", instance="b"}
        values: 0+60x10
    alert_rule_test:
      - { eval_time: 5m, alertname: PosternMailWaiting, exp_alerts: [] }
      - eval_time: 9m
        alertname: PosternMailWaiting
        exp_alerts:
          - exp_labels: { job: postern, severity: critical }
            exp_annotations:
              summary: Due mail has waited over five minutes. Look for a pause or a failing provider.

  - name: A single refusal of the key fires, and ends
    interval: 1m
    input_series:
      - series: postern_provider_calls_total{job="postern", instance="a", kind="mail", provider="resend", outcome="provider_account"}
        values: 0x14 1x20
    alert_rule_test:
      - { eval_time: 14m, alertname: PosternProviderRefusesAccount, exp_alerts: [] }
      - eval_time: 15m
        alertname: PosternProviderRefusesAccount
        exp_alerts:
          - exp_labels: { job: postern, provider: resend, severity: critical }
            exp_annotations:
              summary: resend refuses the key, the account or a sender. Run "postern doctor".
      - { eval_time: 30m, alertname: PosternProviderRefusesAccount, exp_alerts: [] }

  - name: A refusal before the first scrape fires, and ends
    interval: 1m
    input_series:
      - series: postern_provider_calls_total{job="postern", instance="a", kind="mail", provider="resend", outcome="provider_account"}
        values: _x5 1x20
    alert_rule_test:
      - eval_time: 5m
        alertname: PosternProviderRefusesAccount
        exp_alerts:
          - exp_labels: { job: postern, provider: resend, severity: critical }
            exp_annotations:
              summary: resend refuses the key, the account or a sender. Run "postern doctor".
      - { eval_time: 20m, alertname: PosternProviderRefusesAccount, exp_alerts: [] }

  - name: A provider that one worker cannot reach fires after five minutes
    interval: 1m
    input_series:
      - series: postern_provider_up{job="postern", instance="a", provider="ses"}
        values: 1 0x10
      - series: postern_provider_up{job="postern", instance="b", provider="ses"}
        values: 1x11
    alert_rule_test:
      - { eval_time: 4m, alertname: PosternProviderDown, exp_alerts: [] }
      - eval_time: 7m
        alertname: PosternProviderDown
        exp_alerts:
          - exp_labels: { job: postern, provider: ses, severity: warning }
            exp_annotations:
              summary: ses is failing, throttled or out of quota.

  - name: A rejected address is ordinary, and an expired mail is not
    interval: 1m
    input_series:
      - series: postern_failed_total{job="postern", instance="a", code="rejected"}
        values: 0+1x10
      - series: postern_failed_total{job="postern", instance="a", code="expired"}
        values: 0x5 1x4
    alert_rule_test:
      - { eval_time: 5m, alertname: PosternMailFailing, exp_alerts: [] }
      - eval_time: 6m
        alertname: PosternMailFailing
        exp_alerts:
          - exp_labels: { job: postern, code: expired, severity: warning }
            exp_annotations:
              summary: Mail has failed with the code expired.

  - name: A bounce rate needs 50 mails, however many instances report them
    interval: 1m
    input_series:
      - series: postern_sent_total{job="postern", instance="a"}
        values: 0+20x10
      - series: postern_sent_total{job="postern", instance="b"}
        values: 0+20x10
      - series: postern_bounced_total{job="postern", instance="a"}
        values: 0+1x10
      - series: postern_bounced_total{job="postern", instance="b"}
        values: 0+1x10
    alert_rule_test:
      - { eval_time: 2m, alertname: PosternBounceRate, exp_alerts: [] }
      - eval_time: 10m
        alertname: PosternBounceRate
        exp_alerts:
          - exp_labels: { job: postern, severity: warning }
            exp_annotations:
              summary: 4% or more of the last day's mail has bounced.

  - name: Complaints count from a far lower share than bounces
    interval: 1m
    input_series:
      - series: postern_sent_total{job="postern", instance="a"}
        values: 0+1000x10
      - series: postern_bounced_total{job="postern", instance="a"}
        values: 0+30x10
      - series: postern_complained_total{job="postern", instance="a"}
        values: 0x5 2+2x4
    alert_rule_test:
      - { eval_time: 10m, alertname: PosternBounceRate, exp_alerts: [] }
      - { eval_time: 7m, alertname: PosternComplaintRate, exp_alerts: [] }
      - eval_time: 10m
        alertname: PosternComplaintRate
        exp_alerts:
          - exp_labels: { job: postern, severity: warning }
            exp_annotations:
              summary: 0.08% or more of the last day's mail has drawn a complaint.

  - name: Lasting server errors fire, and neither one error nor bad requests do
    interval: 1m
    input_series:
      - series: postern_requests_refused_total{job="postern", instance="a", status="422", caller="shop"}
        values: 0+5x40
      - series: postern_requests_refused_total{job="postern", instance="a", status="503", caller="shop"}
        values: 0 1x19 2+1x19
    alert_rule_test:
      - { eval_time: 12m, alertname: PosternRequestsFailing, exp_alerts: [] }
      - eval_time: 35m
        alertname: PosternRequestsFailing
        exp_alerts:
          - exp_labels: { job: postern, severity: warning }
            exp_annotations:
              summary: Requests keep getting a 500 or 503. The log has the cause.

  - name: A refused reload fires until one succeeds
    interval: 1m
    input_series:
      - series: postern_reload_failed{job="postern", instance="a"}
        values: 0 1 1 0
    alert_rule_test:
      - eval_time: 1m
        alertname: PosternReloadFailed
        exp_alerts:
          - exp_labels: { job: postern, instance: a, severity: warning }
            exp_annotations:
              summary: a refused a reload and runs on its old keys and templates. The log says why.
      - { eval_time: 3m, alertname: PosternReloadFailed, exp_alerts: [] }
