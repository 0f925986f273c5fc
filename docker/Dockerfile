# Build from the top of the repository: docker build -f docker/Dockerfile -t radar-service .
# The base needs python3 (3.11 or later) with venv, on a Debian-like system.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
COPY . /source
RUN python3 -m venv /opt/radar-service \
    && /opt/radar-service/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[view]"

FROM ${BASE_IMAGE}
COPY --from=build /opt/radar-service /opt/radar-service
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin radar-service \
    && install -d -o radar-service -g radar-service /var/cache/radar-service /var/lib/radar-service
# The kernels compile for the CPU that runs them, so the cache is a volume and not a layer.
ENV PATH=/opt/radar-service/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/radar-service \
    RADAR_SERVICE_HEALTH_FILE=/tmp/radar-service.health
VOLUME /var/cache/radar-service
WORKDIR /var/lib/radar-service
USER 10001:10001
# Healthy means that a frame was published in the last 15 s. The start period covers the first compilation.
HEALTHCHECK --interval=10s --timeout=5s --start-period=10m \
    CMD find "$RADAR_SERVICE_HEALTH_FILE" -newermt "15 seconds ago" | grep -q .
ENTRYPOINT ["radar-service"]
CMD ["demo"]
