"""What a fit has to warn of."""

from typing import NamedTuple

import numpy as np

from service.regression.model.vine_model import VineModel
from service.regression.numerics.arrays import Floats
from service.regression.numerics.curves import expit
from service.regression.training.repeats import likely_units
from service.regression.training.training_set import TrainingSet

LEAKAGE_CORRELATION = 0.9995
LEAKAGE_ROWS = 5000
# A margin is poor if its transforms stray this far from uniform, beyond what sampling explains.
MARGIN_MISFIT = 0.1


class Finding(NamedTuple):
    """A warning, about the feature at this position if there is one. The `named` features fill its `{}`."""

    code: str
    message: str
    feature: int | None = None
    named: tuple[int, ...] = ()


def findings_of(training: TrainingSet, model: VineModel, copies: int) -> list[Finding]:
    data, findings = training.data, []
    if copies:
        message = (
            f"{copies:,} rows are copies of others. Each stays with its original, so that validation is on new rows."
        )
        findings.append(Finding("copied_rows", message))
    if data.units is None and training.options.folds and (columns := likely_units(data, training.scores)):
        message = (
            "Rows that agree in {} look like repeated measurements of one unit, and the intervals hold only for such "
            "known units. To predict new ones, name those columns in `groups`."
        )
        findings.append(Finding("dependent_rows", message, named=tuple(columns)))
    if not len(model.features) and not data.time:
        message = "No feature helps to predict the target, so every row gets the target's own quantiles."
        findings.append(Finding("no_predictors", message))
    some = slice(None, None, -(-len(data.y) // LEAKAGE_ROWS))
    ranks = _mid_ranks(data.y[some])
    for feature in model.features.tolist():
        if abs(ranks @ _mid_ranks(training.inputs.values[feature, some])) > LEAKAGE_CORRELATION:
            message = "is the target over again, or nearly. Leave it out unless it is known when you predict."
            findings.append(Finding("leakage", message, feature))
    if training.options.preset == "paper" and not data.target.declared:
        levels = np.sort(expit(training.target.curve.inverse()(data.y)))
        misfit = np.abs(levels - np.cumsum(data.weights[np.argsort(data.y)]) / data.weights.sum()).max()
        if misfit > MARGIN_MISFIT + len(data.y) ** -0.5:
            message = "The paper's margin fits the target badly. Declare its type in `columns`, or drop the preset."
            findings.append(Finding("poor_margin", message))
    return findings


def _mid_ranks(values: Floats) -> Floats:
    """Centred and of length 1, so that a product of two is Spearman's correlation."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[places] - len(values) / 2
    scaled: Floats = ranks / (np.linalg.norm(ranks) or 1.0)
    return scaled
