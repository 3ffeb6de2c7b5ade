# nginx in front of two replicas that share a model volume. docs/deployment.md says how to make ./tls.
name: sayso

x-replica: &replica
  image: sayso
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 130s  # the drain, and a little for the last finals
  volumes: ["models:/models", "capture:/capture"]
  env_file: [{path: .env, required: false}]  # so every SAYSO_* setting in it applies
  environment:  # these may come from the shell too
    SAYSO_ADMIN_TOKEN: ${SAYSO_ADMIN_TOKEN:-}
    SAYSO_API_KEYS: ${SAYSO_API_KEYS:-}
    SAYSO_MAX_STREAMS: ${SAYSO_MAX_STREAMS:-}
    SAYSO_TWILIO_AUTH_TOKEN: ${SAYSO_TWILIO_AUTH_TOKEN:-}
    SAYSO_TWILIO_URL: ${SAYSO_TWILIO_URL:-}
    SAYSO_WEBHOOK_URL: ${SAYSO_WEBHOOK_URL:-}
    SAYSO_WEBHOOK_SECRET: ${SAYSO_WEBHOOK_SECRET:-}
    SAYSO_MAX_TAGS: ${SAYSO_MAX_TAGS:-}
    SAYSO_CAPTURE_DIR: ${SAYSO_CAPTURE_DIR:-}  # /capture is a volume for it
    SAYSO_CAPTURE_TAGS: ${SAYSO_CAPTURE_TAGS:-}
    SAYSO_CAPTURE_MAX_BYTES: ${SAYSO_CAPTURE_MAX_BYTES:-}
    SAYSO_CAPTURE_MAX_HOURS: ${SAYSO_CAPTURE_MAX_HOURS:-}
    SAYSO_DRAIN_SECONDS: "120"  # fixed, since it goes with stop_grace_period
    FORWARDED_ALLOW_IPS: "*"  # only nginx can reach a replica

services:
  sayso-1:
    <<: *replica
    build: {context: .., dockerfile: docker/Dockerfile}
  sayso-2:
    <<: *replica
  nginx:
    image: docker.io/library/nginx:stable-alpine
    read_only: true
    tmpfs: [/tmp]
    restart: unless-stopped
    stop_grace_period: 130s  # this image stops on SIGQUIT, which waits for open calls
    ulimits: {nofile: 65536}
    ports:
      - "127.0.0.1:8000:8080"
      - "${LISTEN_ON:-127.0.0.1}:8443:8443"
    volumes:
      - ./nginx.conf:/etc/nginx/nginx.conf:ro
      - ./tls:/etc/nginx/tls:ro
    depends_on:
      sayso-1: {condition: service_healthy}
      sayso-2: {condition: service_healthy}

volumes:
  models:
  capture:
