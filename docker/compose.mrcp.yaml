# One server for telephone platforms, with MRCP and AudioSocket. docs/protocols/mrcp.md describes the settings.
#   LISTEN_ON=10.0.0.5 SAYSO_MRCP_ALLOWED_NETWORKS=10.0.0.0/24 docker compose -f docker/compose.mrcp.yaml up --build
# It uses the host's network. Published ports would need a proxy for each RTP port, and can hide the caller's address.
name: sayso-mrcp

services:
  sayso:
    build: {context: .., dockerfile: docker/Dockerfile}
    network_mode: host
    command: [serve, --host, "${LISTEN_ON:-127.0.0.1}", --workers, "${WORKERS:-1}"]
    healthcheck:
      test: [CMD, python3, -I, -c, "import urllib.request as web; web.urlopen('http://${LISTEN_ON:-127.0.0.1}:8000/healthz')"]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    stop_grace_period: 130s  # the drain, and a little for the last results
    volumes: ["models:/models", "capture:/capture"]
    env_file: [{path: .env, required: false}]  # so every SAYSO_* setting in it applies
    environment:
      SAYSO_API_KEYS: ${SAYSO_API_KEYS:-}
      SAYSO_DRAIN_SECONDS: "120"
      SAYSO_AUDIOSOCKET_PORT: "9092"
      SAYSO_MRCP_HOST: ${LISTEN_ON:-127.0.0.1}
      SAYSO_MRCP_ALLOWED_NETWORKS: ${SAYSO_MRCP_ALLOWED_NETWORKS:-}
      SAYSO_MRCP_SIP_PORT: "8060"  # UDP and TCP
      SAYSO_MRCP_CONTROL_PORT: "1544"  # TCP, and the next port for each further worker
      SAYSO_MRCP_RTP_PORTS: 20000-23999  # UDP

volumes:
  models:
  capture:
