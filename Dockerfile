# Any Debian or Ubuntu image with Python 3.11 or later and its venv module will do.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY service service
COPY clients/python/plantmark_client clients/python/plantmark_client
RUN python3 -m venv /opt/plantmark \
    && /opt/plantmark/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM ${BASE}
RUN groupadd --gid 10001 plantmark \
    && useradd --no-log-init --uid 10001 --gid 10001 --home-dir /var/lib/plantmark plantmark \
    && install -d -m 700 -o plantmark -g plantmark /var/lib/plantmark
COPY --from=build /opt/plantmark /opt/plantmark
COPY --chown=10001:10001 deploy/docker/healthcheck.py /opt/plantmark/
# On this address the service starts only with TLS, or with PLANTMARK_INSECURE_HTTP=1.
ENV PATH=/opt/plantmark/bin:$PATH \
    PLANTMARK_HOST=0.0.0.0 \
    PLANTMARK_STORE=/var/lib/plantmark/plantmark.db
USER 10001:10001
WORKDIR /var/lib/plantmark
VOLUME /var/lib/plantmark
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python3", "-I", "/opt/plantmark/healthcheck.py"]
ENTRYPOINT ["plantmark"]
CMD ["serve"]
