"""The calendar's inputs, against pandas."""

import numpy as np
import pandas as pd

from vinequant.regression.dataset import DAY
from vinequant.regression.model.encoding import MONTH_DAY, Encoding


def test_the_day_of_the_month_is_counted_from_both_ends_in_any_year():
    days = pd.date_range("1895-01-01", "2105-12-31", freq="D")
    x = ((days - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy()[:, None] * DAY + 80_000
    kinds, tables = np.full(2, MONTH_DAY), np.array([1.0, 31, -1, 31])
    found = Encoding(np.zeros(2, np.int64), kinds, np.full(2, np.nan), np.array([0, 2, 4]), tables)(x)
    assert np.array_equal(found, [days.day - 1, days.days_in_month - days.day])
