# Sitecast on separate services. docs/deployment.md says how to start it, and what is tested.
name: sitecast

x-sitecast: &sitecast
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-s3: &s3
  AWS_ENDPOINT_URL: http://s3:7070
  AWS_DEFAULT_REGION: us-east-1
  AWS_ACCESS_KEY_ID: sitecast
  AWS_SECRET_ACCESS_KEY: ${S3_PASSWORD:?Set S3_PASSWORD}

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 5
  start_period: 180s

services:
  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: sitecast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      <<: *health
      # Over TCP, which is closed while the databases are being created.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, sitecast]

  s3:
    image: versity/versitygw:v1.8.0
    restart: unless-stopped
    command: [--port, ":7070", posix, /data]
    environment:
      ROOT_ACCESS_KEY: sitecast
      ROOT_SECRET_KEY: ${S3_PASSWORD:?Set S3_PASSWORD}
    volumes:
      - s3:/data
    healthcheck:
      <<: *health
      test: [CMD, nc, -z, 127.0.0.1, "7070"]

  bucket:
    <<: *sitecast
    command:
      - python
      - -c
      - import s3fs; s3 = s3fs.S3FileSystem(); s3.exists('sitecast') or s3.mkdir('sitecast')
    environment: *s3
    depends_on:
      s3: {condition: service_healthy}

  prefect:
    <<: *sitecast
    restart: unless-stopped
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD}
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://sitecast@postgres:5432/prefect
      PREFECT_SERVER_API_AUTH_STRING: sitecast:${PREFECT_PASSWORD:?Set PREFECT_PASSWORD}
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/sitecast/ui
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:4200/api/health')"]

  mlflow:
    <<: *sitecast
    restart: unless-stopped
    command:
      - mlflow
      - server
      - --host=0.0.0.0
      - --port=5000
      - --workers=1
      - --artifacts-destination=s3://sitecast/mlflow
      # MLflow refuses a request that calls it by any other name.
      - --allowed-hosts=mlflow:5000,localhost:5000,127.0.0.1:5000
    environment:
      <<: *s3
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD}
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg2://sitecast@postgres:5432/mlflow
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports:
      - 127.0.0.1:5000:5000
    depends_on:
      postgres: {condition: service_healthy}
      bucket: {condition: service_completed_successfully}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:5000/health')"]

  # Whoever reaches a scheduler can run code on its workers, so it publishes no port.
  scheduler:
    <<: *sitecast
    restart: unless-stopped
    command:
      - dask
      - scheduler
      - --host=scheduler
      - --port=8786
      - --no-dashboard
      - --dashboard-address=127.0.0.1:8787
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8787/health')"]

  # No volume and no password: a task brings all that it needs.
  worker:
    <<: *sitecast
    restart: unless-stopped
    command:
      - dask
      - worker
      - tcp://scheduler:8786
      - --nthreads=1
      - --local-directory=/home/sitecast
      - --no-dashboard
      - --dashboard-address=127.0.0.1:8790
    deploy:
      replicas: ${WORKERS:-2}
    depends_on:
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8790/health')"]

  # docker compose run --rm sitecast run FILE
  sitecast:
    <<: *sitecast
    profiles: [command]
    entrypoint: [sitecast]
    command: [demo]
    working_dir: /data
    environment:
      <<: *s3
      SITECAST_PREFECT_URL: http://prefect:4200/api
      SITECAST_MLFLOW_URI: http://mlflow:5000
      SITECAST_DASK_SCHEDULER: tcp://scheduler:8786
      SITECAST_STORE_URL: s3://sitecast/store
      PREFECT_API_AUTH_STRING: sitecast:${PREFECT_PASSWORD:?Set PREFECT_PASSWORD}
    volumes:
      - workspace:/workspace
      - ${DATA_FOLDER:-../data}:/data:ro
    depends_on:
      prefect: {condition: service_healthy}
      mlflow: {condition: service_healthy}
      worker: {condition: service_healthy}

volumes:
  postgres:
  s3:
  workspace:
