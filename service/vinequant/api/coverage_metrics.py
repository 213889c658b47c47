"""How well the models behind the aliases have lately covered. Only aliases are labels, and only so many of them."""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import orjson
from prometheus_client import core

from vinequant_store.database import Unavailable
from vinequant_store.upkeep import Upkeep

MOST_ALIASES, MOST_MODELS = 100, 1000
RECENT_BATCHES = 10


class RecentCoverage:
    """A track record is in the database. What `evaluate` found is known only to the process that answered it."""

    def __init__(self, upkeep: Upkeep) -> None:
        self._upkeep, self._lock = upkeep, threading.Lock()
        self._evaluated: OrderedDict[str, list[tuple[int, float]]] = OrderedDict()
        self._recorded = lru_cache(MOST_MODELS)(self._track_record)

    def note_evaluation(self, model_id: str, rows: int, coverage: float) -> None:
        """Of 90% intervals."""
        with self._lock:
            self._evaluated[model_id] = [*self._evaluated.pop(model_id, []), (rows, coverage)][-RECENT_BATCHES:]
            if len(self._evaluated) > MOST_MODELS:
                self._evaluated.popitem(last=False)

    def _track_record(self, model_id: str) -> list[tuple[int, float]]:
        summary = orjson.loads(self._upkeep.description(model_id)).get("summary", {})
        return [(batch["rows"], batch["coverage"]) for batch in summary.get("track_record", [])[-RECENT_BATCHES:]]

    def families(self) -> Iterator[core.Metric]:
        family = core.GaugeMetricFamily(
            "vinequant_recent_coverage", "Of 90% intervals, in the last batches.", labels=["alias", "source"]
        )
        with suppress(*Unavailable):
            for alias, model_id in self._upkeep.aliases(MOST_ALIASES).items():
                sources = {"recalibrate": self._recorded(model_id), "evaluate": self._evaluated.get(model_id)}
                for source, batches in sources.items():
                    if batches:
                        covered = sum(rows * coverage for rows, coverage in batches)
                        family.add_metric([alias, source], covered / sum(rows for rows, _ in batches))
        yield family
