"""Arrow's columns keep what their types say, and a sparse matrix is a table."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import vinequant
from harness.fitted import submit
from harness.tables import QUICK
from vinequant.sklearn import VineQuantRegressor

CODES, Y = np.random.default_rng(0).integers(3, size=60), np.random.default_rng(1).normal(size=60)
DAYS = pd.date_range("2024-03-01", periods=60, tz="Europe/Berlin")
FRAME = pd.DataFrame(
    {
        "shop": pd.Categorical.from_codes(CODES, [3, 10, 200]),
        "code": pd.Categorical.from_codes(CODES[::-1], ["3", "10", "200"]),
        "size": pd.Categorical.from_codes(np.roll(CODES, 1), ["S", "M", "L", "XL"], ordered=True),
        "berlin": DAYS,
        "delhi": DAYS.tz_convert("+05:30"),
        "price": Y**2,
    }
).mask(pd.Series(range(60)) == 7, axis=0)
FORMS = {
    "table": lambda table: table,
    "chunks": lambda table: pa.concat_tables([table[:20], table[20:]]),
    "batch": lambda table: table.to_batches()[0],
    "reader": lambda table: table.to_reader(),
    "pandas": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "chunked arrays": lambda table: {name: table[name] for name in table.column_names},
    "arrays": lambda table: {name: table[name].chunk(0) for name in table.column_names},
}


@pytest.mark.parametrize("form", FORMS)
def test_arrow_columns_are_read_as_those_of_pandas_are(form):
    found, expected = (submit(data, Y, time=False) for data in (FORMS[form](pa.table(FRAME)), FRAME))
    shop, code, size, berlin, *_ = found.description.columns
    assert (shop.type, code.type, size.type, berlin.zone) == ("categorical", "categorical", "ordinal", "Europe/Berlin")
    assert found.description.columns == expected.description.columns
    np.testing.assert_array_equal(found.data.x, expected.data.x)


def test_an_arrow_index_of_times_is_offered_as_the_time():
    frame = pd.DataFrame({"y": Y}, DAYS.astype(pd.ArrowDtype(pa.timestamp("us", "Europe/Berlin"))))
    assert submit(frame).description.columns == submit(frame.set_axis(DAYS)).description.columns


def test_the_estimator_follows_a_default_one_hot_encoder():
    pipeline = make_pipeline(OneHotEncoder(), VineQuantRegressor(options=QUICK)).fit(CODES[:, None], Y + 20 * CODES)
    assert pipeline.predict([[0], [1], [2]]) == pytest.approx([0, 20, 40], abs=3)


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.coo_array])
def test_what_a_sparse_matrix_leaves_out_is_zero(kind):
    dense = np.eye(3)[CODES] * Y[:, None] ** 2
    np.testing.assert_array_equal(submit(kind(dense), Y).data.x, submit(dense, Y).data.x)


def test_a_sparse_matrix_too_large_to_fill_in_is_refused():
    huge = sparse.coo_array((10**6, 10**6))
    for fit in (vinequant.fit, VineQuantRegressor().fit):
        with pytest.raises(vinequant.InputError, match="MAX_CELLS"):
            fit(huge, np.zeros(10**6))
