# The key file holds KEY from Postern's setting STAFF_KEYS=prometheus:monitor:KEY.
rule_files: [alerts.yml]

scrape_configs:
  - job_name: postern
    authorization:
      credentials_file: /etc/prometheus/postern-key
    # List every instance. A worker answers on its WORKER_PORT.
    static_configs:
      - targets: ["127.0.0.1:3000"]
