# From the top of the repository: docker build -f docker/Dockerfile -t sayso .
# The base needs glibc, and Python 3.11 or later with venv.
ARG BASE=docker.io/library/python:3.12-slim-bookworm

FROM ${BASE} AS build
RUN python3 -m venv /opt/sayso
COPY . /source
# From 0.68 at the latest, numba knows a source file by its content. Image layers do not keep timestamps exactly.
RUN /opt/sayso/bin/pip install --no-cache-dir /source "numba>=0.68" \
    && /opt/sayso/bin/pip uninstall --yes pip setuptools \
    && find /opt/sayso -type d -name tests -prune -exec rm -r {} +
RUN . /source/docker/image/cpus.sh \
    && for cpu in $(runnable_cpus); do \
        NUMBA_CPU_NAME=$cpu NUMBA_CPU_FEATURES= NUMBA_CACHE_DIR=/opt/sayso/kernels/$cpu \
            /opt/sayso/bin/python /source/docker/image/compile_kernels.py || exit 1; \
    done \
    && cat /opt/sayso/kernels/*/*/* | sha256sum | cut -c -12 > /opt/sayso/kernels/version \
    && install -m 755 -D -t /opt/sayso/image /source/docker/image/* \
    && chmod -R a+rX /opt/sayso
# The encoders of any large models. --build-arg LARGE=no leaves them out, and then the build downloads no model.
ARG LARGE=yes
RUN case "$LARGE" in \
        yes) SAYSO_CACHE_DIR=/cache NUMBA_CACHE_DIR=/tmp/kernels /opt/sayso/bin/sayso fetch ;; \
        no) ;; \
        *) echo "LARGE must be yes or no." >&2; false ;; \
    esac \
    && mkdir -p /cache && chmod -R a+rX /cache

FROM ${BASE}
COPY --from=build /opt/sayso /opt/sayso
COPY --from=build --chown=10001:10001 /cache /cache
RUN ln -s /opt/sayso/image/sayso /usr/local/bin/sayso && install -d -o 10001 -g 10001 /models \
    && install -d -m 700 -o 10001 -g 10001 /capture
ENV SAYSO_MODEL_DIR=/models SAYSO_CACHE_DIR=/cache PYTHONUNBUFFERED=1
USER 10001:10001
# The rest are for AudioSocket and MRCP, as compose.mrcp.yaml sets them. They are off until their settings are given.
EXPOSE 8000 9092 8060 8060/udp 1544
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["python3", "-I", "-S", "/opt/sayso/image/health.py"]
ENTRYPOINT ["sayso"]
CMD ["serve", "--host", "0.0.0.0"]
