# Put POSTGRES_PASSWORD (letters and digits), SWARMLORD_TOKEN and SWARMLORD_SECRET_KEY in .env.
services:
  gateway:
    build: .
    init: true
    restart: unless-stopped
    # Longer than the gateway's own drain.
    stop_grace_period: 30s
    ports:
      - 127.0.0.1:8787:8787
    env_file: .env
    environment:
      DATABASE_URL: postgres://swarmlord:${POSTGRES_PASSWORD:?}@postgres/swarmlord
      SWARMLORD_TOKEN: ${SWARMLORD_TOKEN:?}
      SWARMLORD_SECRET_KEY: ${SWARMLORD_SECRET_KEY:?}
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:17
    restart: unless-stopped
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
