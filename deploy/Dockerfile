# From the project's root: docker build -f deploy/Dockerfile -t flankwatch .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/flankwatch \
    && /opt/flankwatch/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/flankwatch /opt/flankwatch
RUN useradd --system --uid 10001 --home-dir /var/lib/flankwatch flankwatch \
    && install -d -o flankwatch /var/lib/flankwatch /var/cache/flankwatch
ENV PATH=/opt/flankwatch/bin:$PATH NUMBA_CACHE_DIR=/var/cache/flankwatch
USER 10001
WORKDIR /var/lib/flankwatch
RUN flankwatch compile
VOLUME ["/var/lib/flankwatch", "/var/cache/flankwatch"]
ENTRYPOINT ["flankwatch"]
CMD ["run", "/etc/flankwatch/machine.toml", "--log-format", "json"]
