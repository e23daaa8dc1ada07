# From the project's root:
#   docker buildx build --platform linux/amd64,linux/arm64 -f deploy/Dockerfile -t condition-monitor .
FROM python:3.11-slim AS build
ARG EXTRAS=""
COPY pyproject.toml README.md LICENSE /source/
COPY monitor /source/monitor
RUN python -m venv /opt/monitor \
 && /opt/monitor/bin/pip install --no-cache-dir "/source${EXTRAS}" \
 && /opt/monitor/bin/pip uninstall --yes pip setuptools

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home monitor && install -d -o monitor /data
COPY --from=build /opt/monitor /opt/monitor
ENV PATH=/opt/monitor/bin:$PATH \
    MONITOR_CONFIG=/config/monitor.toml \
    MONITOR_STORE__PATH=/data/monitor.db
USER 10001
VOLUME /data
EXPOSE 8750
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8750/healthz')"]
ENTRYPOINT ["monitor"]
CMD ["run"]
