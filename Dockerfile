FROM python:3.13-slim-trixie AS build
# Boost and Eigen are for pyvinecopulib, which has no wheel for arm64 and is compiled there.
# Debian keeps only the newest version of a package, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ \
    && if [ "$(uname -m)" != x86_64 ]; then apt-get install -y --no-install-recommends libboost-dev libeigen3-dev; fi \
    && rm -rf /var/lib/apt/lists/*
# Each job of that compilation takes gigabytes.
ENV CMAKE_BUILD_PARALLEL_LEVEL=2
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY core core
COPY models_store models_store
COPY service service
RUN python -m venv --without-pip /opt/vinequant \
    && python -m pip --python /opt/vinequant/bin/python install --no-cache-dir -c constraints.txt ".[otel]"

FROM python:3.13-slim-trixie
# The base image leaves out the standard library's bytecode, which each start would then make.
RUN python -m compileall -q -x '/(tests?|site-packages)/' "$(python -c 'import os; print(os.path.dirname(os.__file__))')" \
    && useradd --uid 10001 --no-create-home vinequant \
    && install -d -o vinequant /data
COPY --from=build /opt/vinequant /opt/vinequant
ENV PATH=/opt/vinequant/bin:$PATH
# pyvinecopulib imports matplotlib, which insists on a folder to write to.
ENV MPLCONFIGDIR=/tmp/matplotlib
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["vinequant", "check"]
ENTRYPOINT ["vinequant"]
CMD ["serve", "--host", "0.0.0.0"]
