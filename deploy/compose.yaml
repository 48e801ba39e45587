# Prefect on PostgreSQL, a Dask scheduler and its workers. There are no default passwords:
#
#   export POSTGRES_PASSWORD=$(openssl rand -hex 16) PREFECT_AUTH=admin:$(openssl rand -hex 16)
#   docker compose --file deploy/compose.yaml up --build --scale worker=4
#
# Then open http://127.0.0.1:4200 and run a deployment with scheduler = tcp://scheduler:8786 and a
# store under /data. The scheduler's own port is not published: it would run anyone's code.
name: ergowave

x-ergowave: &ergowave
  image: ergowave:0.3.0
  pull_policy: never  # the service `prefect` builds it
  restart: unless-stopped
  volumes: ["data:/data"]

services:
  database:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --username, prefect]
      interval: 5s

  prefect:
    <<: *ergowave
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: [prefect, server, start, --host, 0.0.0.0]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}@database/prefect
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_AUTH:?set PREFECT_AUTH to user:password}
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_UI_STATIC_DIRECTORY: /home/ergowave/ui
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      database: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      start_period: 60s

  driver:
    <<: *ergowave
    command:
      - sh
      - -c
      - >-
        prefect work-pool create ergowave --type process --overwrite &&
        prefect --no-prompt deploy --all --prefect-file /source/prefect.yaml &&
        exec prefect worker start --pool ergowave
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_AUTH:?set PREFECT_AUTH to user:password}
      ERGOWAVE_FOLDER: /data
    depends_on:
      prefect: { condition: service_healthy }

  scheduler:
    <<: *ergowave
    command: [dask, scheduler]
    ports: ["127.0.0.1:8787:8787"]
    depends_on: [prefect]

  worker:
    <<: *ergowave
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GiB]
    mem_limit: 2g
    depends_on: [prefect]  # for the image; a worker waits for its scheduler by itself

volumes:
  data:
  database:
