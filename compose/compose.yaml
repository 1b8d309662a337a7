# 8 satellites, 5 brokers and a collector. Written by `satnode compose`.
#
#   docker compose up         negotiate, print the plan and save it in runs/, with a report
#   docker compose up --build the same, after a change to the source
#   docker compose down -v    remove the containers and the brokers' journals
#
# Every node reads scenario/scenario.toml. Its settings can be changed there, as long as the fleet stays the same.

x-node: &node
  image: ${SATNODE_IMAGE:-satnode:checkout}
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [space]

x-broker: &broker
  <<: *node
  depends_on: [setup]
  restart: on-failure:10
  healthcheck:
    test: ["CMD", "bash", "-c", ": </dev/tcp/127.0.0.1/5555"]
    interval: 5s
    timeout: 5s

x-satellite: &satellite
  <<: *node
  depends_on: ["broker-1", "broker-2", "broker-3", "broker-4", "broker-5"]
  volumes: ["./scenario:/work/scenario:ro"]

services:
  # Builds the image if there is none, and lets the collector write to runs/ in the group that owns this folder.
  setup:
    image: ${SATNODE_IMAGE:-satnode:checkout}
    pull_policy: never
    build:
      context: ..
      dockerfile: compose/Dockerfile
      args:
        BASE: ${SATNODE_BASE:-python:3.13-slim}
        DEPLOYMENT: compose
    user: root
    network_mode: none
    volumes: ["./scenario:/work/scenario:ro", "./runs:/work/runs"]
    command: ["sh", "-c", "chown 10001:$$(stat -c %g scenario) runs && chmod 2775 runs || test -w runs"]

  broker-1:
    <<: *broker
    command: ["location-broker", "--bind=0.0.0.0:5555", "--journal=/state/journal.sqlite", "--insecure"]
    volumes: ["broker-1:/state"]

  broker-2:
    <<: *broker
    command: ["location-broker", "--bind=0.0.0.0:5555", "--journal=/state/journal.sqlite", "--insecure"]
    volumes: ["broker-2:/state"]

  broker-3:
    <<: *broker
    command: ["location-broker", "--bind=0.0.0.0:5555", "--journal=/state/journal.sqlite", "--insecure"]
    volumes: ["broker-3:/state"]

  broker-4:
    <<: *broker
    command: ["location-broker", "--bind=0.0.0.0:5555", "--journal=/state/journal.sqlite", "--insecure"]
    volumes: ["broker-4:/state"]

  broker-5:
    <<: *broker
    command: ["location-broker", "--bind=0.0.0.0:5555", "--journal=/state/journal.sqlite", "--insecure"]
    volumes: ["broker-5:/state"]

  satellite-1:
    <<: *satellite
    command: ["satnode", "node", "scenario/scenario.toml", "--quiet", "--satellite=1", "--broker=broker-1:5555", "--broker=broker-2:5555", "--broker=broker-3:5555", "--broker=broker-4:5555", "--broker=broker-5:5555"]

  satellite-2:
    <<: *satellite
    command: ["satnode", "node", "scenario/scenario.toml", "--quiet", "--satellite=2", "--broker=broker-1:5555", "--broker=broker-2:5555", "--broker=broker-3:5555", "--broker=broker-4:5555", "--broker=broker-5:5555"]

  satellite-3:
    <<: *satellite
    command: ["satnode", "node", "scenario/scenario.toml", "--quiet", "--satellite=3", "--broker=broker-1:5555", "--broker=broker-2:5555", "--broker=broker-3:5555", "--broker=broker-4:5555", "--broker=broker-5:5555"]

  satellite-4:
    <<: *satellite
    command: ["satnode", "node", "scenario/scenario.toml", "--quiet", "--satellite=4", "--broker=broker-1:5555", "--broker=broker-2:5555", "--broker=broker-3:5555", "--broker=broker-4:5555", "--broker=broker-5:5555"]

  satellite-5:
    <<: *satellite
    command: ["satnode", "node", "scenario/scenario.toml", "--quiet", "--satellite=5", "--broker=broker-1:5555", "--broker=broker-2:5555", "--broker=broker-3:5555", "--broker=broker-4:5555", "--broker=broker-5:5555"]

  satellite-6:
    <<: *satellite
    command: ["satnode", "node", "scenario/scenario.toml", "--quiet", "--satellite=6", "--broker=broker-1:5555", "--broker=broker-2:5555", "--broker=broker-3:5555", "--broker=broker-4:5555", "--broker=broker-5:5555"]

  satellite-7:
    <<: *satellite
    command: ["satnode", "node", "scenario/scenario.toml", "--quiet", "--satellite=7", "--broker=broker-1:5555", "--broker=broker-2:5555", "--broker=broker-3:5555", "--broker=broker-4:5555", "--broker=broker-5:5555"]

  satellite-8:
    <<: *satellite
    command: ["satnode", "node", "scenario/scenario.toml", "--quiet", "--satellite=8", "--broker=broker-1:5555", "--broker=broker-2:5555", "--broker=broker-3:5555", "--broker=broker-4:5555", "--broker=broker-5:5555"]

  collector:
    <<: *node
    depends_on:
      setup: {condition: service_completed_successfully}
    entrypoint: ["sh", "-c", "umask 002 && exec \"$$@\"", "collector"]
    command: ["satnode", "collect", "scenario/scenario.toml", "--report", "--broker=broker-1:5555", "--broker=broker-2:5555", "--broker=broker-3:5555", "--broker=broker-4:5555", "--broker=broker-5:5555"]
    volumes: ["./scenario:/work/scenario:ro", "./runs:/work/runs"]

networks:
  space:
    internal: true

volumes:
  broker-1:
  broker-2:
  broker-3:
  broker-4:
  broker-5:
