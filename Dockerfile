# For amd64 and arm64. Not Alpine, for which the solver has no build.
ARG BASE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE} AS build
COPY pyproject.toml README.md LICENSE /source/
COPY hems /source/hems
RUN python3 -m venv /opt/hems && /opt/hems/bin/pip install --no-cache-dir /source

FROM ${BASE}
RUN useradd --system --uid 987 --user-group --groups dialout --home-dir /data hems \
    && install -d -o hems -g hems /data /config
COPY --from=build /opt/hems /opt/hems
ENV PATH=/opt/hems/bin:$PATH HEMS_CONFIG=/config/hems.toml HEMS_SITE__STATE_DIR=/data HEMS_WEB__HOST=0.0.0.0
USER hems
WORKDIR /data
VOLUME /data
EXPOSE 8742
HEALTHCHECK --interval=60s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen(open('/data/page-url').read() + 'healthz', timeout=5)"]
# hems is process 1, so `docker stop` reaches it, and it hands the battery back.
STOPSIGNAL SIGTERM
ENTRYPOINT ["hems"]
CMD ["run"]
