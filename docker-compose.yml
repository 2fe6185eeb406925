# Two gateways, linearizable over one S3 remote. docs/reference/deployment.md shows how to make the keys.
#
# The bundled remote is only for trying: it never fsyncs, so a power cut can take writes that were acknowledged.
# For data that matters, set GROVE_REMOTE to a real bucket, such as s3://backups/grove?region=eu-west-1.
name: grove

x-gateway: &gateway
  build: {context: ., target: gateway}
  command: [serve, --durability, remote, --cache-size, 10GiB, --log-format, json]
  environment:
    GROVE_REMOTE: ${GROVE_REMOTE:-s3://remote/store?endpoint=http://remote:7070&region=us-east-1}
    GROVE_ACCESS_KEY: ${GROVE_ACCESS_KEY:?set the root key}
    GROVE_SECRET_KEY: ${GROVE_SECRET_KEY:?set the root key}
    GROVE_REMOTE_ACCESS_KEY: ${GROVE_REMOTE_ACCESS_KEY:?set a key for the remote}
    GROVE_REMOTE_SECRET_KEY: ${GROVE_REMOTE_SECRET_KEY:?set a key for the remote}
    GROVE_ENCRYPTION_KEY: ${GROVE_ENCRYPTION_KEY:-}
    NO_PROXY: remote # Docker may hand its proxy to containers, and that cannot reach this name.
  depends_on:
    remote: {condition: service_healthy}
  healthcheck:
    test: [CMD, grove, health, --probe, ready]
    interval: 10s
    start_period: 30s
  stop_grace_period: 40s
  restart: unless-stopped

services:
  remote:
    build: {context: ., target: remote}
    command: [--port, ":7070", --health, /_grove/health, --keep-alive, --quiet, posix, /data]
    environment:
      ROOT_ACCESS_KEY: ${GROVE_REMOTE_ACCESS_KEY:?set a key for the remote}
      ROOT_SECRET_KEY: ${GROVE_REMOTE_SECRET_KEY:?set a key for the remote}
    volumes: [remote:/data]
    healthcheck:
      test: [CMD, grove, health, --probe, live, --endpoint, "http://127.0.0.1:7070"]
      interval: 5s
    restart: unless-stopped

  gateway-1:
    <<: *gateway
    ports: ["127.0.0.1:9000:9000", "127.0.0.1:9001:9001"]
    volumes: [gateway-1:/data]

  gateway-2:
    <<: *gateway
    ports: ["127.0.0.1:9010:9000", "127.0.0.1:9011:9001"]
    volumes: [gateway-2:/data]

volumes:
  remote:
  gateway-1:
  gateway-2:
