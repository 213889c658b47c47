"""Each form of a table in Python gives what its file gives."""

import datetime
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import vinequant
from harness.fitted import submit
from harness.tables import DELIVERIES, QUICK, linear

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
FRAME = pd.read_csv(DELIVERIES)
FORMS = {
    "path as text": lambda: str(DELIVERIES),
    "open text": lambda: io.StringIO(DELIVERIES.read_text()),
    "pandas": lambda: FRAME,
    "pandas with an index": lambda: FRAME.set_axis(pd.Index(range(900, 300, -1), name="order")),
    "nullable": FRAME.convert_dtypes,
    "objects": lambda: FRAME.astype(object),
    "narrow": lambda: FRAME.astype({"vehicle": "category", "distance_km": "float32", "stops": "uint8"}),
    "polars": lambda: pl.read_csv(DELIVERIES, schema_overrides={"vehicle": pl.Categorical}),
    "lazy": lambda: pl.scan_csv(DELIVERIES),
    "records": lambda: FRAME.to_dict("records"),
    "named tuples": lambda: FRAME.itertuples(index=False),
    "lists": lambda: FRAME.to_dict("list"),
    "dicts": FRAME.to_dict,
    "dicts by row": lambda: FRAME.to_dict("index"),
    "split": lambda: FRAME.to_dict("split"),
    "arrays": lambda: {name: column.to_numpy() for name, column in FRAME.items()},
    "structured": lambda: FRAME.to_records(index=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_read_as_the_file_is(form, deliveries):
    twin, table = submit(DELIVERIES, "minutes"), submit(FORMS[form](), "minutes")
    assert table.description.features == twin.description.features
    np.testing.assert_array_equal(np.c_[table.data.x, table.data.y], np.c_[twin.data.x, twin.data.y])
    np.testing.assert_array_equal(deliveries.quantiles(FORMS[form]()), deliveries.quantiles(DELIVERIES))


def test_one_row_may_be_a_record_a_series_or_a_vector(deliveries):
    expected = deliveries.quantiles(FRAME[:1])
    for row in (FRAME.iloc[0], dict(FRAME.iloc[0]), FRAME.to_numpy()[:1, :4], [list(FRAME.iloc[0, :4])]):
        np.testing.assert_array_equal(deliveries.quantiles(row), expected)


def test_a_frame_keeps_its_types_and_its_gaps():
    generator = np.random.default_rng(0)
    days = pd.Series(pd.Timestamp("2024-03-01") + pd.to_timedelta(generator.permutation(60), "D"))
    frame = pd.DataFrame(
        {
            "shop": pd.Categorical(generator.choice([3, 10, 200], 60)),
            "size": pd.Categorical(generator.choice(["S", "M", "L"], 60), ["S", "M", "L"], ordered=True),
            "open": pd.array(generator.random(60) < 0.5, "boolean"),
            "items": pd.array(generator.integers(9, size=60), "Int64"),
            "day": days.astype("datetime64[s]"),
            "date": days.dt.date,
            "month": days.dt.to_period("M"),
            "berlin": days.dt.tz_localize("Europe/Berlin"),
            "delhi": days.dt.tz_localize(datetime.timezone(datetime.timedelta(hours=5.5))),
            "wait": pd.to_timedelta(generator.random(60), "h"),
        }
    ).mask(pd.Series(range(60)) == 7, axis=0)
    table = submit(frame, generator.normal(size=60))
    columns = {column.name: column for column in table.description.columns}
    assert [columns[name].missing for name in frame] == [1] * frame.shape[1]
    assert (columns["shop"].type, columns["shop"].levels) == ("categorical", ["10", "200", "3"])
    assert (columns["size"].type, columns["size"].levels) == ("ordinal", ["S", "M", "L"])
    assert columns["open"].levels == ["false", "true"]
    assert {columns[name].type for name in ("day", "date", "month", "berlin", "delhi")} == {"datetime"}
    day, date, _, berlin, delhi, wait = table.data.x.T[4:]
    # A time in a zone is read on its local clock.
    np.testing.assert_array_equal([date, berlin, delhi], [day] * 3)
    np.testing.assert_allclose(wait, frame["wait"].dt.total_seconds(), atol=1e-3)
    records = submit(frame.to_dict("records"), table.data.y, features=list(frame)[2:])
    np.testing.assert_allclose(records.data.x, table.data.x[:, 2:], rtol=0, atol=1e-3)


def test_columns_may_be_named_by_numbers_or_tuples_and_an_index_serves_when_named():
    frame = pd.DataFrame(linear(40))
    assert submit(frame.set_axis([5, 6, 7, 8], axis=1), 8, features=[7, 5]).description.features == ["7", "5"]
    nested = frame.set_axis(pd.MultiIndex.from_product([["in", "out"], [1, 2]]), axis=1)
    assert submit(nested, ("out", 2)).description.features == ["in 1", "in 2", "out 1"]
    assert submit(frame.set_index("a"), features=["a", "b"]).description.features == ["a", "b"]


def test_a_model_of_an_array_takes_that_array_though_a_column_was_left_out():
    a, b, _, y = linear(80).values()
    x = np.column_stack([a, np.ones(80), b])
    whole = np.column_stack([y, x])
    apart, within = vinequant.fit(x, y, options=QUICK), vinequant.fit(whole, 0, options=QUICK)
    assert apart.features == ["0", "2"]
    for quantiles in (within.quantiles(x), within.quantiles(whole), apart.quantiles(x[:, [0, 2]])):
        np.testing.assert_array_equal(quantiles, apart.quantiles(x))
    assert apart.evaluate(x, y) == within.evaluate(whole)


@pytest.mark.parametrize(
    ("data", "target", "message"),
    [
        (None, "y", "type NoneType, which is not a table"),
        (np.zeros(30), "y", "reshape"),
        ([1.0] * 30, "y", "Row 0 of `data` is not a row"),
        ([[1, 2], [3]], 0, "Row 1 has 1 values"),
        ({"a": [1] * 30, "y": [1] * 29}, "y", "'y' has 29 values, but 'a' has 30"),
        ("a,y\n1,2\n", "y", "taken as a path"),
        (FRAME, FRAME["minutes"], "has a column 'minutes' too"),
        (FRAME[["rain", "rain", "minutes"]], "minutes", "2 columns are named 'rain'"),
        (FRAME[:0], "minutes", "Too few rows"),
        (DELIVERIES, np.zeros(600), "must be the name"),
    ],
)
def test_what_is_no_table_is_refused_with_its_cause(data, target, message):
    with pytest.raises(vinequant.InputError, match=message):
        vinequant.fit(data, target)
