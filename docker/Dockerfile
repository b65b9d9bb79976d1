# From the root of the checkout:
#   docker build -f docker/Dockerfile --target cpu -t meshcert:cpu .
#   docker build -f docker/Dockerfile --target cuda -t meshcert:cuda .

# This tag has g++; the slim one, which runs the result, does not.
FROM python:3.11-bookworm AS build
WORKDIR /src
COPY . .
RUN pip wheel --no-cache-dir --no-deps --wheel-dir /wheels .


FROM python:3.11-slim-bookworm AS base
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /cache meshcert \
    && mkdir /data /cache \
    && chown 10001:10001 /data /cache \
    && python -m venv /opt/meshcert
ENV PATH=/opt/meshcert/bin:$PATH
COPY --from=build /wheels /wheels
# Without its extensions meshcert would still install, and run slowly.
RUN pip install --no-cache-dir "$(echo /wheels/*.whl)[all]" \
    && python -c "import meshcert._cpu, meshcert._match, meshcert._quality, meshcert._scan, meshcert._step"
# On this address the server starts only with tokens.
ENV MESHCERT_HOST=0.0.0.0 \
    MESHCERT_PORT=8000 \
    MESHCERT_DATA=/data \
    HOME=/cache
WORKDIR /data
VOLUME ["/data", "/cache"]
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import http.client, os, sys; server = http.client.HTTPConnection('127.0.0.1', int(os.environ['MESHCERT_PORT'])); server.request('GET', '/healthz'); sys.exit(server.getresponse().status != 200)"]
CMD ["meshcert-server"]


# The toolkit comes as wheels, and the driver from the host through NVIDIA's container toolkit.
FROM base AS cuda
ARG CUDA=cuda12
RUN pip install --no-cache-dir "$(echo /wheels/*.whl)[$CUDA]"
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    CUPY_CACHE_DIR=/cache/cupy \
    CUDA_CACHE_PATH=/cache/cuda
USER 10001:10001


# Last, so that it is the default target.
FROM base AS cpu
USER 10001:10001
