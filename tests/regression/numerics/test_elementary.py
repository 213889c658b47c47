"""The vectorised exp and log against NumPy's."""

import numpy as np

from vinequant.regression.numerics.compiling import kernel
from vinequant.regression.numerics.elementary import EXP_REACH, exp, log


@kernel
def both(value):
    return exp(value), log(value)


def test_exp_is_right_to_single_precision_within_its_reach_and_constant_beyond():
    x = np.linspace(-EXP_REACH - 60, EXP_REACH + 60, 20_001, dtype=np.float32)
    exact = np.exp(x.clip(-EXP_REACH, EXP_REACH).astype(float))
    np.testing.assert_allclose([both(value)[0] for value in x], exact, rtol=3e-6)


def test_log_is_right_to_single_precision():
    x = np.concatenate([np.geomspace(1e-30, 1e30, 10_001), np.linspace(0.5, 2, 3001)]).astype(np.float32)
    np.testing.assert_allclose([both(value)[1] for value in x], np.log(x.astype(float)), rtol=3e-7, atol=1e-7)
