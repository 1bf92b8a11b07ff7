# Postern on PostgreSQL, with accepting and delivering apart. It needs the .env and emails/ that "postern init"
# writes, and POSTGRES_PASSWORD in that .env. See docs/deployment.md.
x-postern: &postern
  build: .
  env_file: .env
  environment:
    DATABASE_URL: postgres://postern:${POSTGRES_PASSWORD:?put one from openssl rand -hex 24 in .env}@postgres:5432/postern
    # These outrank .env, which may hold the values of a run outside Docker.
    HOST: 0.0.0.0
    PORT: "3000"
    # The image's health check calls PORT, so the worker answers there too.
    WORKER_PORT: "3000"
  volumes:
    - ./emails:/app/emails:ro
  depends_on:
    postgres:
      condition: service_healthy
  restart: unless-stopped
  # Longer than PROVIDER_TIMEOUT_MS, so that the calls in flight are recorded.
  stop_grace_period: 30s

services:
  api:
    <<: *postern
    command: ["serve", "--no-worker"]
    ports:
      - "127.0.0.1:3000:3000"

  worker:
    <<: *postern
    command: ["worker"]

  postgres:
    image: postgres:18
    environment:
      POSTGRES_USER: postern
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put one from openssl rand -hex 24 in .env}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, since the server that first fills the volume listens on its socket alone.
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "postern"]
      interval: 5s
      retries: 12
    restart: unless-stopped

volumes:
  postgres:
