# The whole system with a simulated farm, for a trial on one machine:
#   docker compose -f deploy/compose.yaml run --build --rm console user /var/lib/curvewatch/users ana --role operator
#   docker compose -f deploy/compose.yaml up --build
# Only the console has a login, so every port is published on loopback only.
name: curvewatch

x-curvewatch: &curvewatch
  build: ..
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp] # Protobuf schemas are compiled there
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka: {condition: service_healthy}

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 20s
      start_period: 60s

  curvewatch:
    <<: *curvewatch
    command: [run, --config, /etc/curvewatch.yaml, --brokers, "kafka:19092", --alertmanager, "http://alertmanager:9093"]
    environment:
      CURVEWATCH_ALERTMANAGER__CONSOLE_URL: http://127.0.0.1:8470
      CURVEWATCH_ALERTMANAGER__GRAFANA_URL: http://127.0.0.1:3000
    ports: ["127.0.0.1:9464:9464"]
    volumes: ["./simulated-farm.yaml:/etc/curvewatch.yaml:ro"]
    stop_grace_period: 60s
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:9464/healthz')"]
      start_period: 30s

  console:
    <<: *curvewatch
    command:
      - serve
      - --config=/etc/curvewatch.yaml
      - --brokers=kafka:19092
      - --host=0.0.0.0 # of the container, which is why it needs logins
      - --users=/var/lib/curvewatch/users
      - --public-url=http://127.0.0.1:8470
      - --index=/var/lib/curvewatch/index
    ports: ["127.0.0.1:8470:8470"]
    volumes: ["./simulated-farm.yaml:/etc/curvewatch.yaml:ro", "console:/var/lib/curvewatch"]
    init: true

  farm:
    <<: *curvewatch
    command: [simulate, --brokers, "kafka:19092"]
    init: true

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.external-url=http://127.0.0.1:9093
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./alertmanager:/etc/alertmanager:ro", "alertmanager:/alertmanager"]

  grafana:
    image: grafana/grafana:12.2.1
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes: ["./grafana/provisioning:/etc/grafana/provisioning:ro", "./grafana/dashboards:/etc/grafana/dashboards:ro"]
    environment:
      # Viewing only. There is no admin account, and so no default password.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      # It calls nobody outside the site.
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"

volumes:
  kafka:
  console:
  prometheus:
  alertmanager:
