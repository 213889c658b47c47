"""Prometheus metrics. Those of requests add up over the API's processes; those of fits come from the database."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import prometheus_client as prometheus
from prometheus_client import core, multiprocess
from prometheus_client.registry import Collector

from vinequant.api.coverage_metrics import RecentCoverage
from vinequant.tables.errors import Notice
from vinequant_store.database import Unavailable
from vinequant_store.tasks import FIT_SECONDS_BUCKETS
from vinequant_store.upkeep import Upkeep

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
LATENCY_BUCKETS = (0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 60)
STATUSES = ("queued", "running", "ready", "failed", "cancelled")


class _FitsCollector(Collector):
    def __init__(self, upkeep: Upkeep, lease_seconds: float, coverage: RecentCoverage) -> None:
        self._upkeep, self._lease_seconds, self._coverage = upkeep, lease_seconds, coverage

    def collect(self) -> Iterator[core.Metric]:
        found = None
        with suppress(*Unavailable):
            found = self._upkeep.statistics(self._lease_seconds)
        yield core.GaugeMetricFamily("vinequant_database_up", "Whether the database answers.", int(found is not None))
        if found is None:
            return
        yield core.GaugeMetricFamily("vinequant_queue_depth", "Fits that wait.", found.models.get("queued", 0))
        yield core.GaugeMetricFamily("vinequant_workers", "Workers that are alive.", found.workers)
        models = core.GaugeMetricFamily("vinequant_models", "Models by status.", labels=["status"])
        jobs = core.GaugeMetricFamily("vinequant_jobs", "Jobs by status.", labels=["status"])
        times = core.HistogramMetricFamily("vinequant_fit_seconds", "Duration of ended fits.", labels=["status"])
        for status in STATUSES:
            models.add_metric([status], found.models.get(status, 0))
            jobs.add_metric([status], found.jobs.get(status, 0))
        for status in ("ready", "failed"):
            rows = [row for row in found.fit_times if row[0] == status]
            bounds = enumerate([*map(str, FIT_SECONDS_BUCKETS), "+Inf"])
            buckets = [(bound, sum(fits for _, bucket, fits, _ in rows if bucket <= at)) for at, bound in bounds]
            times.add_metric([status], buckets, sum(seconds for *_, seconds in rows))
        yield from (models, jobs, times, *self._coverage.families())


class Metrics:
    def __init__(self, upkeep: Upkeep, lease_seconds: float) -> None:
        own, self.coverage = prometheus.CollectorRegistry(), RecentCoverage(upkeep)
        self._rows = prometheus.Counter("vinequant_predicted_rows", "Rows that were answered.", registry=own)
        self._warned = prometheus.Counter("vinequant_warned_rows", "Rows with a warning.", ["code"], registry=own)
        self._requests = prometheus.Counter(
            "vinequant_requests", "Requests.", ["method", "route", "status"], registry=own
        )
        self._latency = prometheus.Histogram(
            "vinequant_request_seconds", "Time to answer.", ["method", "route"], buckets=LATENCY_BUCKETS, registry=own
        )
        self.cache_hits = prometheus.Counter("vinequant_cache_hits", "Models found in the cache.", registry=own)
        self.cache_misses = prometheus.Counter(
            "vinequant_cache_misses", "Models loaded from the database.", registry=own
        )
        self.cache_bytes = prometheus.Gauge(
            "vinequant_cache_bytes", "Size of the cached models.", registry=own, multiprocess_mode="livesum"
        )
        self._warned_of = lru_cache(maxsize=None)(self._warned.labels)
        self._series = lru_cache(maxsize=None)(self._find_series)
        self._registry = own
        if SHARED_FOLDER in os.environ:
            self._registry = prometheus.CollectorRegistry()
            multiprocess.MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
        self._registry.register(_FitsCollector(upkeep, lease_seconds, self.coverage))

    def _find_series(self, method: str, route: str, status: int) -> tuple[prometheus.Counter, prometheus.Histogram]:
        return self._requests.labels(method, route, status), self._latency.labels(method, route)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        requests, latency = self._series(method, route, status)
        requests.inc()
        latency.observe(seconds)

    def observe_rows(self, count: int, notices: list[Notice]) -> None:
        """A warning that names no rows is about all of them."""
        self._rows.inc(count)
        for code in {notice.code for notice in notices}:
            own = [notice.rows for notice in notices if notice.code == code]
            self._warned_of(code).inc(len({row for rows in own for row in rows or ()}) if all(own) else count)

    def text(self) -> bytes:
        if folder := os.environ.get(SHARED_FOLDER):
            _forget_dead_processes(folder)
        return prometheus.generate_latest(self._registry)


def _forget_dead_processes(folder: str) -> None:
    """Their counts stay in the totals, but their caches are gone."""
    import psutil

    for name in os.listdir(folder):
        if name.startswith("gauge_livesum_") and not psutil.pid_exists(pid := int(name[14:-3])):
            with suppress(FileNotFoundError):
                multiprocess.mark_process_dead(pid, folder)  # type: ignore[no-untyped-call]
