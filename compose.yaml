# Put POSTGRES_PASSWORD (letters and digits), SWARMLORD_TOKEN and SWARMLORD_SECRET_KEY in .env.
# Compose expands $ in that file, so put a value that has one in single quotes.
x-logging: &bounded-log
  driver: local

services:
  gateway:
    build: .
    init: true
    restart: unless-stopped
    # Keep it over 15 s longer than timing.drain.
    stop_grace_period: 45s
    logging: *bounded-log
    ulimits:
      nofile: 65536
    ports:
      - 127.0.0.1:${PORT:-8787}:${PORT:-8787}
    env_file: .env
    environment:
      # In .env these would be meant for the host.
      HOST: 0.0.0.0
      SWARMLORD_HOME: /data
      PORT: ${PORT:-8787}
      DATABASE_URL: postgres://swarmlord:${POSTGRES_PASSWORD:?}@postgres/swarmlord
      SWARMLORD_TOKEN: ${SWARMLORD_TOKEN:?}
      SWARMLORD_SECRET_KEY: ${SWARMLORD_SECRET_KEY:?}
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:17
    restart: unless-stopped
    # Time for a last checkpoint, and more than Docker's 64 MB for parallel queries.
    stop_grace_period: 60s
    shm_size: 256mb
    logging: *bounded-log
    environment:
      POSTGRES_USER: swarmlord
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username swarmlord
      interval: 2s
      retries: 30

volumes:
  postgres:
