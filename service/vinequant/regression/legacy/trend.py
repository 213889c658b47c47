"""A vine model whose centre moves with time, and whose width grows."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vinequant.regression.model.dependence import Dependence, ErrorCopula
from vinequant.regression.model.storage import flattened, vine_model_fields, vine_model_parts
from vinequant.regression.model.stored_parts import LARGEST_TERM, Arrays, Reader, require
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics.arrays import Flags, Floats, Ints, row_hashes
from vinequant.regression.numerics.curves import Curve

MOST_RATES = 32
KEYS = "time origin rates shared units keys own widths stranger"


class Trend(NamedTuple):
    """At the distance d past `origin`, a row's centre moves by the sum over k of height_k exp(-rate_k d).

    The first of the `rates` is 0, so its height is a level. The heights are `shared` plus the `own` ones of the row's
    series, whose `columns` have one of the `keys`. Its squared width is widths(d)^2, plus `new_variance` if none does.
    """

    time: int
    origin: float
    rates: Floats
    shared: Floats
    columns: Ints
    keys: Floats
    own: Floats
    widths: Curve
    new_variance: float

    def from_origin(self, origin: float) -> "Trend":
        """The same centres, with distances counted from a later time."""
        left = np.exp(-self.rates * (origin - self.origin))
        return self._replace(origin=origin, shared=self.shared * left, own=self.own * left)


@dataclass(frozen=True, eq=False, kw_only=True)
class TrendVine(VineModel):
    """It answers the rows whose time is past the training table's `last`."""

    trend: Trend
    last: float

    @classmethod
    def read(cls, metadata: object, arrays: Arrays, columns: int) -> "TrendVine":
        """Raises InvalidModel."""
        read = Reader(arrays, "later.")
        features, rates = len(read.indices("features", None, columns)), read.floats("outlook.rates", None)
        named, widths = read.indices("outlook.units", None, features), read.curve("outlook.widths", LARGEST_TERM)
        require(0 < len(rates) <= MOST_RATES and rates[0] == 0 and np.all(rates[1:] > 0) and widths.y[0] > 0, "outlook")
        trend = Trend(
            time=int(read.indices("outlook.time", 1, features)[0]),
            origin=float(read.floats("outlook.origin", 1)[0]),
            rates=rates,
            shared=read.floats("outlook.shared", len(rates), largest=LARGEST_TERM),
            columns=named,
            keys=(keys := read.floats("outlook.keys", None, len(named))),
            own=read.floats("outlook.own", len(keys), len(rates), largest=LARGEST_TERM),
            widths=widths,
            new_variance=float(read.sizes("outlook.stranger", 1)[0]),
        )
        return cls(
            **vine_model_fields(metadata, read, columns, len(rates)), trend=trend, last=float(read.floats("last", 1)[0])
        )

    def parts(self) -> tuple[dict[str, object], Arrays]:
        metadata, arrays = vine_model_parts(self)
        return metadata, arrays | flattened("outlook", self.trend, {Trend: KEYS}) | flattened("last", self.last)

    @cached_property
    def is_compiled(self) -> bool:
        return False

    @cached_property
    def _places(self) -> dict[int, int]:
        return {key: at for at, key in enumerate(row_hashes(self.trend.keys.T).tolist())}

    def series_of(self, x: Floats) -> Ints:
        """A row of no known series has the number of them."""
        hashes = row_hashes(x[:, self.trend.columns].T).tolist()
        return np.array([self._places.get(key, len(self.trend.keys)) for key in hashes], np.int64)

    def is_later(self, x: Floats) -> Flags:
        return x[:, self.trend.time] > self.last

    def copula(self, x: Floats, groups: Ints | None) -> ErrorCopula:
        trend, nothing = self.trend, np.zeros(len(self.trend.rates))
        if len(trend.columns):
            groups = np.unique(row_hashes(x[:, trend.columns].T), return_inverse=True)[1]
        return ErrorCopula(
            dependence=self.dependence or Dependence(nothing, nothing),
            rates=trend.rates,
            times=np.nan_to_num(x[:, trend.time] - trend.origin),
            groups=np.arange(len(x)) if groups is None else groups,
        )

    def _located(self, x: Floats, given: Floats) -> tuple[Floats, Floats, Floats]:
        (inputs, _, widths), trend, series = self._core.derive(x, given), self.trend, self.series_of(x)
        distances, is_new = np.fmax(x[:, trend.time] - trend.origin, 0.0), series == len(trend.keys)
        heights = trend.shared + np.vstack([trend.own, np.zeros(len(trend.rates))])[series]
        inputs[-2] += (heights * np.exp(-trend.rates * distances[:, None])).sum(axis=1)
        widths *= np.sqrt(trend.widths(distances) ** 2 + trend.new_variance * is_new)
        return self.input_map.ranks(inputs), inputs[-2], widths
