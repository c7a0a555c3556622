# The whole stack on a Linux host's own network, so that it reaches the lab and listens on loopback only.
x-service: &service
  network_mode: host
  restart: unless-stopped

services:
  tricorn:
    <<: *service
    build: { context: .., dockerfile: deploy/Dockerfile }
    stop_grace_period: 40s
    volumes:
      - ${TRICORN_CONFIG:-../config/simulated.toml}:/etc/tricorn/tricorn.toml:ro
      - tricorn:/etc/tricorn/state
    # devices: [/dev/ttyACM0]

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=1y
      - --web.listen-address=127.0.0.1:9090
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.listen-address=127.0.0.1:9093
      - --cluster.listen-address=
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *service
    image: grafana/grafana:12.2.0
    environment:
      GF_SERVER_HTTP_ADDR: 127.0.0.1
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes: { tricorn: {}, prometheus: {}, alertmanager: {}, grafana: {} }
