"""Any table gives either a refusal or a model whose answers are finite, ordered and within bounds."""

import numpy as np
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from harness.fitted import Fitted
from harness.tables import split
from service.tables.errors import BadInput

SHAPES = {
    "normal": lambda z, generator: z,
    "zeros": lambda z, generator: np.maximum(z - 1, 0),
    "binary": lambda z, generator: (z > 0).astype(int),
    "rare": lambda z, generator: (z == z.max()).astype(int),
    "counts": lambda z, generator: generator.poisson(np.exp(z + 1)),
    "rounded": lambda z, generator: np.round(z, 1),
    "cauchy": lambda z, generator: z / generator.normal(size=len(z)),
    "decades": lambda z, generator: 10 ** (12 * z),
    "tiny": lambda z, generator: z * 1e-120,
    "offset": lambda z, generator: 1e15 + z,
    "gaps": lambda z, generator: np.where(generator.random(len(z)) < 0.4, np.nan, z),
    "constant": lambda z, generator: 0 * z,
}
PREDICTORS = {
    **SHAPES,
    "labels": lambda z, generator: np.array(["low", "<mid>", "high", None], object)[np.digitize(z, [-0.5, 0.5, 1.2])],
    "flags": lambda z, generator: z > 0.3,
    "dates": lambda z, generator: (np.datetime64("2020-06-01") + (300 * z).astype(int)).astype(str),
}
OPTIONS = [
    {"boost": False},
    {"boost": True, "folds": 2},
    {"boost": True, "folds": 0},
    {"boost": False, "stop": "none", "vine": "D", "folds": 0},
    {"preset": "paper"},
]


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10_000),
    rows=st.integers(20, 90),
    target=st.sampled_from(list(SHAPES)),
    predictors=st.lists(st.sampled_from(list(PREDICTORS)), max_size=4),
    noise=st.sampled_from([0, 0.3, 3]),
    options=st.sampled_from(OPTIONS),
    weighted=st.booleans(),
)
def test_a_model_answers_sanely_or_the_table_is_refused(seed, rows, target, predictors, noise, options, weighted):
    generator = np.random.default_rng(seed)
    z = generator.normal(size=rows)
    columns = {
        f"x{at}": PREDICTORS[name](z + noise * generator.normal(size=rows), generator)
        for at, name in enumerate(predictors)
    }
    y = SHAPES[target](z, generator)
    table = split(**columns, y=y, w=generator.exponential(size=rows))
    try:
        model = Fitted(table, options=options, features=list(columns), weights="w" if weighted else None)
    except BadInput:
        reject()
    table["data"].append([None] * len(table["columns"]))
    quantiles, distribution = model.quantiles(table, [1e-9, 0.1, 0.5, 0.9, 1 - 1e-9]), model.distribution(table)
    cdf = distribution.cdf(quantiles)
    assert np.isfinite([*quantiles.T, *distribution.moments(), *distribution.density(quantiles).T]).all()
    assert np.all(np.diff(quantiles) >= 0)
    assert np.all((cdf >= 0) & (cdf <= 1))
    assert np.all(np.diff(cdf) >= -1e-12)
    if "preset" not in options and np.nanmin(y) >= 0:
        assert quantiles.min() >= 0
    if "preset" not in options and target in ("binary", "rare", "counts"):
        assert np.all(quantiles == np.round(quantiles))
