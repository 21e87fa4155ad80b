# One image for the command, the Dask cluster and both servers, so that their versions agree.
# From the repository's root: docker build -f docker/Dockerfile -t sitecast .
ARG BASE=python:3.11-slim-bookworm
FROM $BASE AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY analysis analysis
COPY cli cli
COPY conf conf
COPY data data
COPY flows flows
COPY models models
COPY tasks tasks
# MLflow's server reaches S3 through boto3.
RUN python -m venv /opt/sitecast \
    && /opt/sitecast/bin/pip install --no-cache-dir -c constraints.txt ".[postgres,s3]" boto3

FROM $BASE
# A new volume takes the owner of the folder that it covers.
RUN useradd --uid 10001 --create-home sitecast \
    && install -d -o sitecast -g sitecast /workspace
COPY --from=build /opt/sitecast /opt/sitecast
ENV PATH=/opt/sitecast/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    SITECAST_WORKSPACE=/workspace \
    DO_NOT_TRACK=1 \
    MLFLOW_DISABLE_TELEMETRY=true \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false
USER 10001
WORKDIR /home/sitecast
CMD ["sitecast", "--help"]
