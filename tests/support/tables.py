"""Tables to fit, and fitting them in this process by the service's own path."""

from pathlib import Path

import numpy as np
import pandas as pd

from service.artifacts import Artifact
from service.descriptions import FitOptions
from service.jobs.submission import submission_of
from service.jobs.training import train
from service.predictor import Predictor
from service.regression.data import Dataset, Feature, Target
from service.regression.threads import ONE_THREAD
from service.settings import Settings
from service.tables.columns import Declaration
from service.tables.files.reading import read_file
from service.tables.formats import Format
from service.tables.json_tables import json_table
from service.tables.limits import Limits
from service.tables.training import Roles

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"
LIMITS = Limits(**{name: Settings.model_fields[f"max_{name}"].default for name in Limits.__dataclass_fields__})
QUICK = {"boost": False, "folds": 0, "vine": "C"}


def dataset(x, y, weights=None, **target):
    return Dataset(x, y, np.ones(len(y)) if weights is None else weights, (Feature(),) * x.shape[1], Target(**target))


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


def submit(data, target="y", options=None, columns=None, format=None, **roles):
    options = FitOptions(**(options or {}))
    declared = {name: Declaration(**said) for name, said in (columns or {}).items()}
    roles = Roles(target, columns=declared, order=options.order, infers_discrete=options.preset is None, **roles)
    return submission_of(read(data, **(format or {})), roles, options)


class Fitted(Predictor):
    """A model that has been through its artifact."""

    def __init__(self, data, target="y", options=None, threads=ONE_THREAD, **fields):
        description, table = submit(data, target, options, **fields)
        self.content = train(None, description, table, threads, lambda fraction, stage: None).to_bytes()
        super().__init__("test", Artifact.from_bytes(self.content))
        self.description, self.summary = self.artifact.description, self.artifact.summary
        self.warnings = {(notice.code, notice.column) for notice in self.description.warnings}

    def rows(self, data):
        return self.reader.read(read(data, features=self.reader.features))

    def quantiles(self, data, levels=(0.05, 0.5, 0.95)):
        return self.model.quantiles(self.rows(data)[0], np.array(levels, dtype=float))

    def distribution(self, data):
        return self.model.distribution(self.rows(data)[0])
