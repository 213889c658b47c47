"""Format 3's model with an exposure: a learnt rate, and one parametric distribution for all rows."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from vinequant.regression.feedback.rates import credible_factor
from vinequant.regression.feedback.recalibration import blank_memory
from vinequant.regression.kinds.tabular import TabularModel
from vinequant.regression.model.distribution import Distribution
from vinequant.regression.model.outcomes import Outcomes
from vinequant.regression.model.protocol import LIBRARY_FACTOR, Costs, Decorator, StoredForm
from vinequant.regression.model.storage import flattened
from vinequant.regression.model.stored_parts import Reader, require
from vinequant.regression.numerics.arrays import Flags, Floats

COUNTS, GAMMA, LOG_NORMAL = range(3)
# No count's variance is less than this share above its mean, which keeps it a negative binomial's.
LEAST_EXCESS, LARGEST_LOG = 1e-6, 30.0


class Exposure(NamedTuple):
    """The feature at `column` counts in units of `usual`, and the mean at that and at the overall rate is `mean`.

    With a mean m, a count is negative binomial with the variance m (1 + a + b m), where a and b are the exponentials of
    the first two `parameters`. An amount is a sum of claims whose number has the mean n = c exposure rate^d, so it is
    0 with the chance exp(-n). Otherwise it has the squared coefficient of variation a (1 - exp(-n)) / n + b.
    """

    column: int
    usual: float
    mean: float
    family: int
    parameters: Floats

    def distribution(self, x: Floats, log_rates: Floats) -> "Parametric":
        """`log_rates` are relative to the overall rate."""
        logs = np.log((x[:, self.column] / self.usual).clip(1e-300)).clip(-LARGEST_LOG, LARGEST_LOG)
        means, (a, b) = self.mean * np.exp(logs + log_rates), np.exp(self.parameters[:2])
        if self.family == COUNTS:
            return Parametric(len(x), self.family, means, a + b * means + LEAST_EXCESS, np.ones(len(x)))
        claims = np.exp((self.parameters[2] + logs + self.parameters[3] * log_rates).clip(-LARGEST_LOG, LARGEST_LOG))
        positive = -np.expm1(-claims)
        return Parametric(len(x), self.family, means, (a * positive / claims + b).clip(LEAST_EXCESS, 1e4), positive)


@dataclass(frozen=True)
class Parametric(Distribution):
    """A count's variance is its mean times 1 + `dispersions`.

    An amount is above 0 with the chance `positive`, and then `dispersions` is its squared coefficient of variation.
    """

    rows: int
    family: int
    means: Floats
    dispersions: Floats
    positive: Floats

    def _law(self) -> tuple[Any, dict[str, Floats]]:
        # SciPy's statistics take half a second to import, which other models are spared.
        from scipy import stats

        means, dispersions = (self.means / self.positive)[:, None], self.dispersions[:, None]
        if self.family == COUNTS:
            return stats.nbinom, {"n": means / dispersions, "p": 1 / (1 + dispersions)}
        if self.family == GAMMA:
            return stats.gamma, {"a": 1 / dispersions, "scale": means * dispersions}
        return stats.lognorm, {"s": np.sqrt(np.log1p(dispersions)), "scale": means / np.sqrt(1 + dispersions)}

    def quantiles(self, levels: Floats) -> Floats:
        (law, shape), zeros = self._law(), self.cdf(np.zeros(1))
        is_positive, own = levels > zeros, 1 - (1 - np.minimum(levels, 1 - 1e-12)) / self.positive[:, None]
        found, rows = np.zeros(is_positive.shape), np.nonzero(is_positive)[0]
        found[is_positive] = law.ppf(
            own[is_positive].clip(1e-300), **{name: part[rows, 0] for name, part in shape.items()}
        )
        return found

    def cdf(self, values: Floats) -> Floats:
        law, shape = self._law()
        return np.asarray((1 - self.positive[:, None] * law.sf(np.minimum(values, 1e150), **shape)) * (values >= 0))

    def step(self, values: Floats) -> tuple[Floats, Floats]:
        end = self.cdf(values)
        return self.cdf(np.ceil(values) - 1) if self.family == COUNTS else end * (values > 0), end

    def density(self, values: Floats) -> Floats:
        return np.exp(self.log_density(values))

    def log_density(self, values: Floats) -> Floats:
        (law, shape), values = self._law(), values.clip(-1, 1e150)
        if self.family == COUNTS:
            return np.asarray(law.logpmf(values, **shape))
        zeros = np.log(np.maximum(1 - self.positive, 1e-300))[:, None]
        return np.where(
            values == 0, zeros, np.log(self.positive)[:, None] + law.logpdf(values + (values == 0), **shape)
        )

    def moments(self) -> tuple[Floats, Floats]:
        if self.family == COUNTS:
            return self.means, np.sqrt(self.means * (1 + self.dispersions))
        return self.means, self.means * np.sqrt((1 + self.dispersions) / self.positive - 1)


@dataclass(frozen=True, eq=False)
class ParametricExposureModel(Decorator):
    """The centre of its `inner` model is the logarithm of the rate. Nothing else of that model answers."""

    inner: TabularModel
    exposure: Exposure

    @classmethod
    def read(cls, read: Reader, inner: TabularModel) -> "ParametricExposureModel":
        usual, mean = (read.sizes(f"exposure.{name}", 1, least=1e-200, largest=1e200)[0] for name in ("usual", "mean"))
        input_map = inner.regression.input_map
        require(np.all(np.abs(input_map.centre.limits + input_map.shift) <= LARGEST_LOG), "exposure")
        exposure = Exposure(
            column=int(read.indices("exposure.column", 1, len(inner.features))[0]),
            usual=float(usual),
            mean=float(mean),
            family=int(read.indices("exposure.family", 1, LOG_NORMAL + 1)[0]),
            parameters=read.floats("exposure.parameters", 4, largest=LARGEST_LOG),
        )
        return cls(inner, exposure)

    @property
    def is_whole(self) -> bool:
        return self.exposure.family == COUNTS

    @property
    def is_discrete(self) -> bool:
        return self.is_whole

    @property
    def costs(self) -> Costs:
        return self.inner.costs._replace(factor=LIBRARY_FACTOR)

    def distribution(self, x: Floats) -> Parametric:
        x = np.ascontiguousarray(x)
        return self.exposure.distribution(x, self.inner.regression.centres(x))

    def updated(self, outcomes: Outcomes, fresh: Flags) -> "ParametricExposureModel":
        exposure, memory = self.exposure, self.memory or blank_memory(self.inner.regression)
        if fresh.any():
            means = self.distribution(outcomes.x[fresh]).means
            factor = credible_factor(means, outcomes.y[fresh], outcomes.weights[fresh], self.is_whole)
            exposure = exposure._replace(mean=exposure.mean * factor)
        return ParametricExposureModel(replace(self.inner, remembered=outcomes.remembered(memory, fresh)), exposure)

    def stored(self) -> StoredForm:
        metadata, arrays = self.inner.stored()
        return metadata, arrays | flattened(
            "exposure", self.exposure, {Exposure: "column usual mean family parameters"}
        )
