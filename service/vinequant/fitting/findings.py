"""What a fit has to warn of."""

import numpy as np

from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import expit
from vinequant.regression.training.fitting import Fit
from vinequant.regression.training.repeats import likely_groups
from vinequant.schema.description import Description
from vinequant.tables.errors import Notice, listed, quoted

LEAKAGE_CORRELATION = 0.9995
LEAKAGE_ROWS = 5000
# A margin is poor if its transforms stray this far from uniform, beyond what sampling explains.
MARGIN_MISFIT = 0.1


def findings_of(found: Fit, rows: int, description: Description) -> list[Notice]:
    """`rows` are the table's, before any copies were merged."""
    training, model, names = found.fitted.training, found.model, description.features
    data, findings = training.data, []
    if copies := rows - len(data.y):
        message = (
            f"{copies:,} rows are copies of others. Each stays with its original, so that validation is on new rows."
        )
        findings.append(Notice("copied_rows", message))
    is_tested = data.groups is None and training.options.folds and not description.series
    if is_tested and (columns := likely_groups(data, training.scores)):
        message = (
            f"Rows that agree in {listed([names[at] for at in columns])} look like repeated measurements of one group, "
            "and the intervals hold only for such known groups. To predict new ones, name those columns in `groups`."
        )
        findings.append(Notice("dependent_rows", message, names[columns[0]]))
    if not len(model.features) and not description.time:
        message = "No feature helps to predict the target, so every row gets the target's own quantiles."
        findings.append(Notice("no_predictors", message))
    some = slice(None, None, -(-len(data.y) // LEAKAGE_ROWS))
    ranks = _mid_ranks(data.y[some])
    for feature in model.features.tolist():
        if abs(ranks @ _mid_ranks(training.inputs.values[feature, some])) > LEAKAGE_CORRELATION:
            message = f"Column {quoted(names[feature])} is the target over again, or nearly."
            message += " Leave it out unless it is known when you predict."
            findings.append(Notice("leakage", message, names[feature]))
    if training.options.preset == "paper" and training.options.margins == "auto" and not data.response.declared:
        levels = np.sort(expit(training.target.curve.inverse()(data.y)))
        misfit = np.abs(levels - np.cumsum(data.weights[np.argsort(data.y)]) / data.weights.sum()).max()
        if misfit > MARGIN_MISFIT + len(data.y) ** -0.5:
            message = "The paper's margin fits the target badly. Declare its type in `columns`, or drop the preset."
            findings.append(Notice("poor_margin", message))
    return findings


def _mid_ranks(values: Floats) -> Floats:
    """Centred and of length 1, so that a product of two is Spearman's correlation."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[places] - len(values) / 2
    scaled: Floats = ranks / (np.linalg.norm(ranks) or 1.0)
    return scaled
