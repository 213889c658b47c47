# VINEQUANT_API_KEYS=... POSTGRES_PASSWORD=... docker compose up --build --scale worker=3

x-vinequant: &vinequant
  build: .
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: [/tmp]
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    database:
      condition: service_healthy

# The password stays out of the URL, so it may hold any character.
x-shared-settings: &shared-settings
  VINEQUANT_DATABASE_URL: postgresql://vinequant@database:5432/vinequant
  PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a password for the database}
  VINEQUANT_WEBHOOK_HOSTS: ${VINEQUANT_WEBHOOK_HOSTS:-}
  OTEL_EXPORTER_OTLP_ENDPOINT: ${OTEL_EXPORTER_OTLP_ENDPOINT:-}

services:
  database:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: vinequant
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a password for the database}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, vinequant]
      interval: 5s
      retries: 12

  api:
    <<: *vinequant
    command: [serve, --no-worker, --host, 0.0.0.0]
    environment:
      <<: *shared-settings
      VINEQUANT_API_KEYS: ${VINEQUANT_API_KEYS:?Set VINEQUANT_API_KEYS to one or more keys}
      VINEQUANT_PREDICT_KEYS: ${VINEQUANT_PREDICT_KEYS:-}
      VINEQUANT_ROOT_PATH: ${VINEQUANT_ROOT_PATH:-}
    ports:
      - ${PUBLISH:-127.0.0.1:8000}:8000

  worker:
    <<: *vinequant
    command: [worker]
    environment: *shared-settings
    healthcheck:
      test: [CMD, vinequant, check, --worker]
      interval: 15s
      timeout: 10s
      start_period: 60s

volumes:
  database:
