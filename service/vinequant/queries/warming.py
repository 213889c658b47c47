"""Loading every kernel and library that a request can need."""

import scipy.ndimage
import scipy.special  # noqa: F401

from vinequant.regression.forecasting.warming import warm_forecasting
from vinequant.regression.model.warming import warm_prediction
from vinequant.regression.numerics.compiling import compiling_alone
from vinequant.tables.json_text import LARGE_BYTES, parse_json
from vinequant.tables.limits import Limits


def warm_serving() -> None:
    with compiling_alone("json"):
        parse_json(b'{"data":[' + b"[0]," * LARGE_BYTES + b"[0]]}", Limits(*[1 << 20] * 6))
    warm_prediction()
    warm_forecasting()
