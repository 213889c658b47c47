"""Any table gives either a refusal or a model whose answers are finite, ordered and within bounds."""

import numpy as np
import orjson
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import vinequant
from harness.fitted import Fitted, quick
from harness.tables import split
from vinequant.tables.errors import BadInput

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


@settings(max_examples=80)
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


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
@settings(max_examples=30)
@given(
    seed=st.integers(0, 10_000),
    rows=st.integers(30, 120),
    target=st.sampled_from(list(SHAPES)),
    time=st.sampled_from(["normal", "counts", "gaps", "offset", "cauchy", "dates", None]),
    predictors=st.lists(st.sampled_from(list(PREDICTORS)), max_size=3),
    units=st.sampled_from([0, 0, 5, 20]),
    options=st.sampled_from([{"effort": "quick"}, {"boost": False}, {"folds": 2}]),
    batch=st.sampled_from([1, 3, 40]),
    shift=st.sampled_from([0, 1, -20]),
)
def test_with_time_or_units_a_model_and_its_child_answer_sanely(
    seed, rows, target, time, predictors, units, options, batch, shift
):
    def table(count, shift):
        z = generator.normal(size=count)
        columns = {
            f"x{at}": PREDICTORS[name](z + generator.normal(size=count), generator)
            for at, name in enumerate(predictors)
        }
        columns |= {
            "t": PREDICTORS[time or "normal"](z + abs(shift) / 10, generator),
            "unit": generator.integers(units or 3, size=count),
        }
        y = SHAPES[target](z + generator.normal(size=count) + shift * (target != "decades"), generator)
        return split(**columns, y=y, w=generator.exponential(size=count))

    generator = np.random.default_rng(seed)
    fields = {"time": "t" if time else False, "groups": ["unit"] if units else None, "weights": "w"}
    try:
        parent, later = quick(table(rows, 0), options=options, **fields), table(batch, shift)
        child = parent.recalibrate(later).recalibrate(table(batch, shift))
    except vinequant.InputError:
        reject()
    for model in (parent, child):
        quantiles = model.quantiles(later, [1e-9, 0.1, 0.5, 0.9, 1 - 1e-9])
        assert np.all(np.diff(quantiles) >= 0)
        assert np.isfinite([*quantiles.T, *model.mean(later)]).all()
        assert np.isfinite(model.total(later, by="unit", seed=0).quantiles).all()
        # JSON has null for whatever is not finite.
        assert b"null" not in orjson.dumps(model.evaluate(later))
