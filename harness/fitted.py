"""Fitting in this process through the package, with the model's inner parts in reach."""

import warnings

import vinequant
from harness.tables import LIMITS, read
from vinequant.fitting.training_table import TrainingTable
from vinequant.package.fitting import training_fields
from vinequant.queries.predictor import Predictor
from vinequant.regression.numerics.threads import ONE_THREAD
from vinequant.schema.artifact import Artifact
from vinequant.schema.requests import Training


def submit(data, target="y", options=None, **fields):
    return TrainingTable.of(training_fields(data, {"target": target, "options": options, **fields}, Training), LIMITS)


class Fitted(Predictor):
    """`public` is the package's model. Warnings are kept and not issued, and errors are the service's own."""

    def __init__(self, data, target="y", options=None, threads=ONE_THREAD, **fields):
        try:
            with warnings.catch_warnings(action="ignore", category=vinequant.VinequantWarning):
                self.public = vinequant.fit(data, target, options=options, threads=threads.count, **fields)
        except vinequant.InputError as error:
            raise error.__context__ or error from None
        self.content = self.public.to_bytes()
        super().__init__("test", Artifact.from_bytes(self.content))
        self.description, self.summary = self.artifact.description, self.artifact.summary
        self.warnings = {(notice.code, notice.column) for notice in self.description.warnings}

    def rows(self, data):
        return self.read(read(data, features=self.reader.features))

    def quantiles(self, data, levels=(0.05, 0.5, 0.95)):
        return self.public.ask("quantiles", data, levels=levels)["quantiles"]

    def distribution(self, data):
        return self.model.distribution(self.rows(data)[0])


def quick(table, **fields):
    """The package's model of `y`, with little effort and no warnings issued."""
    with warnings.catch_warnings(action="ignore", category=vinequant.VinequantWarning):
        return vinequant.fit(table, "y", threads=1, **{"options": {"effort": "quick"}, **fields})


def warned(model):
    return {notice.code for notice in model.description.warnings}
