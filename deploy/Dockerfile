# From the top of the repository:  docker build --file deploy/Dockerfile --tag ergowave:0.3.0 .
ARG BASE=python:3.11-slim
FROM $BASE

WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY api api
COPY solver solver
COPY pipeline pipeline
COPY flows flows
RUN pip install --no-cache-dir --constraint constraints.txt ".[mesh,s3]" \
    && useradd --create-home ergowave \
    && install --directory --owner ergowave /data
COPY deploy/prefect.yaml /source/prefect.yaml

USER ergowave
WORKDIR /data
ENV DO_NOT_TRACK=1 PREFECT_SERVER_ANALYTICS_ENABLED=false
CMD ["ergowave", "--help"]
