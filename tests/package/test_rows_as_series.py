"""A pandas Series may be a frame's row or its column."""

import numpy as np
import pandas as pd
import pytest

import vinequant
from harness.tables import QUICK

X = pd.DataFrame(np.random.default_rng(0).uniform(size=(200, 3)))
Y = 10 * X[0].to_numpy() + np.random.default_rng(1).normal(size=200)
pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


def fitted(frame, **fields):
    return vinequant.fit(frame, Y, options={**QUICK, "max_features": 1}, **fields)


@pytest.mark.parametrize(
    ("frame", "fields"),
    [
        (X, {}),
        (X, {"features": [0]}),
        (X.set_axis([f"row {at}" for at in X.index]), {}),
        (X.set_axis([0, "b", "c"], axis=1), {}),
        (X.set_axis(pd.MultiIndex.from_product([["x"], ["a", "b", "c"]]), axis=1), {}),
    ],
    ids=["numbered", "one feature", "named rows", "mixed", "nested"],
)
def test_a_frames_row_gets_one_answer(frame, fields):
    model = fitted(frame, **fields)
    for at in (0, 1, 50):
        np.testing.assert_array_equal(model.quantiles(frame.iloc[at]), model.quantiles(frame.iloc[[at]]))


@pytest.mark.parametrize(
    "frame",
    [X, X[[0]], X.add_prefix("x").set_axis([f"row {at}" for at in X.index])],
    ids=["numbered", "one column", "named rows"],
)
def test_a_frames_column_gets_an_answer_for_each_row(frame):
    model = fitted(frame)
    for rows in (frame, frame[:1], frame[:2], frame[1:4]):
        np.testing.assert_array_equal(model.quantiles(rows.iloc[:, 0]), model.quantiles(rows))
