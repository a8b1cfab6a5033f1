# examples/cluster on one machine: a Ray head, the workers of each source, PostgreSQL and the server.
# It needs RAY_AUTH_TOKEN, FEDQ_TOKEN and REGISTRY_PASSWORD in the environment; see docs/deployment.md.
name: fedq

x-ray: &ray
  RAY_USAGE_STATS_ENABLED: "0"
  RAY_USAGE_STATS_REPORT_URL: "off"
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?}

x-node: &node
  image: fedq:local
  pull_policy: never
  environment: *ray
  depends_on:
    head: { condition: service_healthy }
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  shm_size: 512m
  mem_limit: 2g

services:
  head:
    <<: *node
    build: { context: .., dockerfile: deploy/Dockerfile }
    depends_on: {}
    command: ray start --block --head --port=6379 --include-dashboard=false --num-cpus=0 --object-store-memory=268435456
    healthcheck:
      test: [CMD, ray, health-check, --address=head:6379]
      interval: 15s
      start_period: 60s

  registry:
    <<: *node
    command: >-
      ray start --block --address=head:6379 --num-cpus=0 --object-store-memory=268435456
      --resources='{"source_registry": 2}'
    environment:
      <<: *ray
      REGISTRY_PASSWORD: ${REGISTRY_PASSWORD:?}

  exams:
    <<: *node
    command: >-
      ray start --block --address=head:6379 --num-cpus=0 --object-store-memory=268435456
      --resources='{"source_exams": 1}'
    volumes:
      - ../examples/cluster/exams:/srv/fedq/exams:ro

  server:
    <<: *node
    command:
      - bash
      - -c
      - >-
        ray start --address=head:6379 --num-cpus=0 --object-store-memory=268435456 >&2
        && exec fedq serve --ray head:6379 --host 0.0.0.0
    environment:
      <<: *ray
      FEDQ_TOKEN: ${FEDQ_TOKEN:?}
    volumes:
      - ../examples/cluster/fedq.toml:/srv/fedq/fedq.toml:ro
      - ../examples/cluster/model:/srv/fedq/model:ro
    ports: ["127.0.0.1:8080:8080"]
    mem_limit: 4g
    stop_grace_period: 35s
    healthcheck:
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8080/health')"]
      interval: 15s
      start_period: 120s

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: registry
      POSTGRES_PASSWORD: ${REGISTRY_PASSWORD:?}
    volumes:
      - ../examples/cluster/registry.sql:/docker-entrypoint-initdb.d/registry.sql:ro
