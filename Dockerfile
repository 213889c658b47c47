FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY models_store models_store
COPY service service
COPY vinequant vinequant
RUN python -m venv /opt/vinequant && /opt/vinequant/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim-bookworm
# LightGBM needs OpenMP. Debian keeps only the newest version of a package, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home vinequant \
    && install -d -o vinequant /data
COPY --from=build /opt/vinequant /opt/vinequant
# Kernels are compiled for the processor that runs them, so that happens at the first start and not in the build.
ENV PATH=/opt/vinequant/bin:$PATH NUMBA_CACHE_DIR=/data/kernels
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=120s CMD ["vinequant", "check"]
ENTRYPOINT ["vinequant"]
CMD ["serve", "--host", "0.0.0.0"]
