FROM python:3.11-slim-bookworm AS build
# pyvinecopulib has no wheel for arm64, and is compiled there. It needs a newer Boost than Debian's default.
# Debian keeps only the newest version of a package, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ libboost1.81-dev libeigen3-dev \
    && rm -rf /var/lib/apt/lists/*
# Each job of that compilation takes gigabytes.
ENV CMAKE_BUILD_PARALLEL_LEVEL=2
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY models_store models_store
COPY service service
RUN python -m venv /opt/vinequant && /opt/vinequant/bin/pip install --no-cache-dir -c constraints.txt .
WORKDIR /
RUN /opt/vinequant/bin/python -m vinequant.commands.precompile /opt/vinequant/kernels

FROM python:3.11-slim-bookworm
# The base image leaves out the standard library's bytecode, which each start would then make.
RUN python -m compileall -q -x '/(tests?|site-packages)/' /usr/local/lib/python3.11 \
    && useradd --uid 10001 --no-create-home vinequant \
    && install -d -o vinequant /data
COPY --from=build /opt/vinequant /opt/vinequant
# A processor that can't run the built kernels compiles its own, into /data.
ENV PATH=/opt/vinequant/bin:$PATH VINEQUANT_BUILT_KERNELS=/opt/vinequant/kernels NUMBA_CACHE_DIR=/data/kernels
# pyvinecopulib imports matplotlib, which insists on a folder to write to.
ENV MPLCONFIGDIR=/tmp/matplotlib
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=120s CMD ["vinequant", "check"]
ENTRYPOINT ["vinequant"]
CMD ["serve", "--host", "0.0.0.0"]
