"""Fitting in this process by the service's own path, with the model's inner parts in reach."""

import numpy as np

from harness.tables import LIMITS, read
from service.artifacts import Artifact
from service.fields import Training
from service.predictor import Predictor
from service.regression.numerics.threads import ONE_THREAD
from service.tables.sources import Upload
from service.trainer import train
from service.training_table import TrainingTable


def submit(data, target="y", options=None, **fields):
    data = Upload(data) if isinstance(data, bytes) else data
    return TrainingTable.of(Training(data=data, target=target, options=options, **fields), LIMITS)


class Fitted(Predictor):
    """A model that has been through its artifact."""

    def __init__(self, data, target="y", options=None, threads=ONE_THREAD, **fields):
        table = submit(data, target, options, **fields)
        self.content = train(None, table, threads, lambda fraction, stage: None).to_bytes()
        super().__init__("test", Artifact.from_bytes(self.content))
        self.description, self.summary = self.artifact.description, self.artifact.summary
        self.warnings = {(notice.code, notice.column) for notice in self.description.warnings}

    def rows(self, data):
        return self.reader.read(read(data, features=self.reader.features))

    def quantiles(self, data, levels=(0.05, 0.5, 0.95)):
        return self.model.quantiles(self.rows(data)[0], np.array(levels, dtype=float))

    def distribution(self, data):
        return self.model.distribution(self.rows(data)[0])
