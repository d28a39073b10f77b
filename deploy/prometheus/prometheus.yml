global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files:
  - rules.yml

# The file holds RRMON_READ_TOKEN. It is empty for services that have no token.
scrape_configs:
  - job_name: rrmon-sender
    authorization:
      credentials_file: /run/secrets/rrmon_read_token
    static_configs:
      - targets: ["sender:8001"]

  - job_name: rrmon-receiver
    authorization:
      credentials_file: /run/secrets/rrmon_read_token
    static_configs:
      - targets: ["receiver:8002"]
