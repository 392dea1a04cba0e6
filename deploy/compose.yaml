# From the project's root, with POSTGRES_PASSWORD (letters and digits) in .env:
#   docker compose --env-file .env -f deploy/compose.yaml up -d
name: paidup

x-paidup: &paidup
  build: { context: .., dockerfile: deploy/Dockerfile }
  env_file: ../.env
  environment:
    PAIDUP_DATABASE_URL: postgres://paidup:${POSTGRES_PASSWORD:?set it in .env}@postgres/paidup
    PAIDUP_CONFIG: /etc/paidup/paidup.yaml
    HOST: 0.0.0.0
    PORT: "3000"
    PAIDUP_WORKER_PORT: "3000"
    # Within stop_grace_period.
    PAIDUP_STOP_SECONDS: "25"
  volumes:
    - ../paidup.yaml:/etc/paidup/paidup.yaml:ro
    - files:/data
  depends_on:
    postgres: { condition: service_healthy }
  init: true
  restart: unless-stopped
  stop_grace_period: 30s

services:
  web:
    <<: *paidup
    command: serve --role web
    # Only for a proxy on this machine, which adds HTTPS.
    ports: ["127.0.0.1:3000:3000"]

  worker:
    <<: *paidup
    command: serve --role worker

  postgres:
    image: postgres:18
    environment:
      POSTGRES_USER: paidup
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql"]
    healthcheck:
      test: pg_isready -h 127.0.0.1 -U paidup
      interval: 5s
      retries: 12
    restart: unless-stopped

volumes:
  files:
  postgres:
