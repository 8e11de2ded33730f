# Three images: `broker`; `node`, for a real robot; and `crowdvet` (the default), for the coordinator
# and every simulated robot.

FROM debian:trixie-slim AS base
# One user in both images, so that the broker can read the keys that `crowdvet keys` writes.
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin crowdvet \
    && install -d -o crowdvet -g crowdvet -m 0700 \
        /keys/broker /keys/coordinator /keys/fleet /keys/intruder /state


FROM base AS broker
RUN apt-get update \
    && apt-get install -y --no-install-recommends mosquitto mosquitto-clients \
    && rm -rf /var/lib/apt/lists/*
COPY --chown=crowdvet:crowdvet --chmod=0400 broker_config/ /etc/mosquitto/
USER 10001:10001
# Exit code 5 is MQTT's "not authorised".
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD mosquitto_pub -h 127.0.0.1 -t health -n; test $? = 5
CMD ["mosquitto", "-c", "/etc/mosquitto/mosquitto.conf"]


FROM base AS python
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 \
    && rm -rf /var/lib/apt/lists/*


FROM python AS tools
RUN apt-get update && apt-get install -y --no-install-recommends python3-venv
RUN python3 -m venv /opt/tools && python3 -m venv --without-pip /opt/crowdvet
ENV PATH=/opt/tools/bin:$PATH


FROM tools AS dependencies
COPY requirements.lock /
# No container draws a figure or runs the embedded broker.
RUN --mount=type=cache,target=/root/.cache/pip \
    grep -Ev '^(amqtt|contourpy|cycler|fonttools|kiwisolver|matplotlib|pillow)==' \
        /requirements.lock > /needed.lock \
    && pip --python /opt/crowdvet install --no-deps --only-binary :all: --requirement /needed.lock


FROM tools AS node-dependencies
COPY requirements-node.lock /
RUN --mount=type=cache,target=/root/.cache/pip \
    pip --python /opt/crowdvet install --no-deps --only-binary :all: \
        --requirement /requirements-node.lock


FROM tools AS product
COPY requirements-dev.lock /
RUN --mount=type=cache,target=/root/.cache/pip \
    pip install --constraint /requirements-dev.lock hatchling
WORKDIR /source
COPY LICENSE README.md pyproject.toml ./
COPY crowdvet crowdvet
COPY agent agent
COPY coordinator coordinator
COPY cli cli
RUN hatchling build --target wheel && pip --python /opt/crowdvet install --no-deps dist/*.whl


FROM python AS node
COPY --from=node-dependencies /opt/crowdvet /opt/crowdvet
COPY --from=product /opt/crowdvet /opt/crowdvet
ENV PATH=/opt/crowdvet/bin:$PATH CROWDVET_IDENTITY=/identity CROWDVET_STATE=/state
USER 10001:10001
ENTRYPOINT ["crowdvet", "node"]


FROM python AS crowdvet
RUN install -d -o crowdvet -g crowdvet /var/cache/crowdvet
COPY --from=dependencies /opt/crowdvet /opt/crowdvet
COPY --from=product /opt/crowdvet /opt/crowdvet
ENV PATH=/opt/crowdvet/bin:$PATH NUMBA_CACHE_DIR=/var/cache/crowdvet XDG_CACHE_HOME=/var/cache
USER 10001:10001
WORKDIR /files
# Compiles the simulator and calibrates the default fleet, so that the coordinator waits for neither.
RUN crowdvet simulate --trials 1
ENTRYPOINT ["crowdvet"]
