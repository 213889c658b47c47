"""A kernel reads the fields of a named tuple as Python does."""

from typing import NamedTuple

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from vinequant.regression.numerics.compiling import kernel


class Inner(NamedTuple):
    table: np.ndarray
    small: np.float32


class Outer(NamedTuple):
    whole: int
    flag: bool
    pair: tuple[float, float]
    inner: Inner


@kernel
def fields_of(outer):
    return outer.whole, outer.flag, outer.pair[1], outer.inner.small, outer.inner.table.copy()


@given(st.integers(-(2**63) + 1, 2**63 - 1), st.booleans(), st.floats(allow_nan=False, width=32), st.booleans())
def test_python_and_numpy_values_are_read_alike(whole, flag, number, is_numpy):
    table = np.arange(24, dtype=np.int16).reshape(4, 6)[::-2, 1::2]
    given = (np.int64(whole), np.bool_(flag), (0.0, np.float64(number))) if is_numpy else (whole, flag, (0.0, number))
    *numbers, copy = fields_of(Outer(*given, Inner(table, np.float32(number))))
    assert (numbers, copy.tolist()) == ([whole, flag, number, number], table.tolist())
