# tauplan on PostgreSQL:   TAUPLAN_API_KEYS=... POSTGRES_PASSWORD=... docker compose up
# with Dask for the jobs:  add TAUPLAN_DASK_ADDRESS=tcp://scheduler:8786 and --profile dask

x-dask: &dask
  build: .
  profiles: [dask]
  restart: unless-stopped
  healthcheck:
    disable: true

services:
  tauplan:
    build: .
    restart: unless-stopped
    ports: ["8000:8000"]
    stop_grace_period: 30s
    environment:
      TAUPLAN_API_KEYS: ${TAUPLAN_API_KEYS:?set one or more keys, separated by commas}
      TAUPLAN_DATABASE_URL: postgresql://tauplan@database/tauplan
      PGPASSWORD: ${POSTGRES_PASSWORD:?set a password for the database}
      TAUPLAN_DASK_ADDRESS: ${TAUPLAN_DASK_ADDRESS:-}
    depends_on:
      database:
        condition: service_healthy

  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: tauplan
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set a password for the database}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tauplan]
      interval: 3s
      retries: 20

  # Dask runs whatever it is sent, so its ports are not published.
  scheduler:
    <<: *dask
    entrypoint: [dask, scheduler]
    command: [--port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]

  worker:
    <<: *dask
    entrypoint: [dask, worker]
    command: ["tcp://scheduler:8786", --nthreads, "1", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    depends_on: [scheduler]
    deploy:
      replicas: 2

volumes:
  database:
