"""Tables to fit."""

from pathlib import Path

import numpy as np
import pandas as pd

from vinequant.regression.dataset import Dataset, Feature, Response
from vinequant.runtime.settings import Settings
from vinequant.tables.files.json_tables import json_table
from vinequant.tables.files.reading import read_file
from vinequant.tables.formats import Format
from vinequant.tables.limits import Limits

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
DELIVERIES = ROOT / "examples" / "deliveries.csv"
LIMITS = Limits(**{name: Settings.model_fields[f"max_{name}"].default for name in Limits.__dataclass_fields__})
QUICK = {"boost": False, "folds": 0, "vine": "C"}


def dataset(x, y, weights=None, **response):
    weights = np.ones(len(y)) if weights is None else weights
    return Dataset(x, Response(y, **response), weights, (Feature(),) * x.shape[1])


def split(**columns):
    """Columns in the split form of JSON."""
    cells = [
        [None if value != value else value for value in np.asarray(column).tolist()] for column in columns.values()
    ]
    return {"columns": list(columns), "data": [list(row) for row in zip(*cells, strict=True)]}


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False).encode()


def linear(rows=200, seed=0):
    """y = 2a - b + noise, beside a column that doesn't matter."""
    a, b, c, noise = np.random.default_rng(seed).normal(size=(4, rows)).round(4)
    return {"a": a, "b": b, "c": c, "y": (2 * a - b + 0.5 * noise).round(4)}


def read(data, limits=LIMITS, features=None, **format):
    reader = read_file if isinstance(data, bytes) else json_table
    return reader(data, Format(**format), limits, features)


def mixed(rows, seed):
    """Every type of column, with gaps."""
    table, generator = linear(rows, seed), np.random.default_rng(seed)
    days, labels, sizes = (generator.integers(count, size=rows) for count in (900, 6, 3))
    y = table["y"] * np.exp(table["c"] / 2) + labels + sizes + np.sin(days * 2 * np.pi / 365)
    return {
        **table,
        "b": np.where(np.arange(rows) % 6 == 1, np.nan, table["b"]),
        "label": np.array(list("pqrstü"))[labels],
        "size": np.array(["S", "M", "L"])[sizes],
        "day": (np.datetime64("2020-01-01") + days).astype(str),
        "weight": generator.uniform(1, 2, rows).round(2),
        "y": y.round(3),
        "count": generator.poisson(np.exp(2 + table["a"] / 2)),
        "claim": y.clip(3, 8).round(3) - 3,
        "noise": generator.normal(size=rows).round(3),
        "wave": (np.sin(table["a"] + table["c"] + labels + sizes) + 0.05 * generator.normal(size=rows)).round(3),
    }
