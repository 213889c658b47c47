"""The rate of a target with an exposure, and the reference distribution around it."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.model.encoding import Encoding
from vinequant.regression.model.references import Amounts, Counts
from vinequant.regression.model.regressor import Regressor
from vinequant.regression.numerics.arrays import Floats

NEGATIVE_BINOMIAL, BINOMIAL, AMOUNTS = range(3)
# A logarithm of an exposure or of a number of claims is held within this. At that number, no amount is ever 0.
LARGEST_LOG = 30.0
LEAST_EXCESS, MOST_SHARE = 1e-6, 0.9999
POWERS = (0.02, 5.0)


class Rates(NamedTuple):
    """mean = `mean` * (exposure / `usual`) * exp(frequency + size), for the exposure at `column`.

    An amount is above 0 with the chance 1 - exp(-n), where log n = `claims` + frequency + `elasticity` * log(exposure
    / `usual`). A count has no frequency apart from its size.
    """

    column: int
    usual: float
    mean: float
    claims: float
    elasticity: float
    encoding: Encoding
    frequency: Regressor
    size: Regressor

    def log_exposures(self, x: Floats) -> Floats:
        return np.asarray(np.log((x[:, self.column] / self.usual).clip(1e-300)).clip(-LARGEST_LOG, LARGEST_LOG))

    def __call__(self, x: Floats) -> "Expectations":
        inputs = self.encoding(np.ascontiguousarray(x))
        return self.expectations(self.log_exposures(x), self.frequency(inputs), self.size(inputs))

    def expectations(self, logs: Floats, frequencies: Floats, sizes: Floats) -> "Expectations":
        claims = np.exp((self.claims + self.elasticity * logs + frequencies).clip(-LARGEST_LOG, LARGEST_LOG))
        positive = -np.expm1(-claims) if self.claims < LARGEST_LOG else np.ones(len(logs))
        return Expectations(self.usual * np.exp(logs), self.mean * np.exp(logs + frequencies + sizes), positive)

    def dilutions(self, exposures: Floats) -> Floats:
        """The share of one claim's relative variance that is left in an amount above 0, at the overall frequency."""
        if self.claims >= LARGEST_LOG:
            return self.usual / exposures
        claims = np.exp(self.claims) * exposures / self.usual
        return np.asarray(-np.expm1(-claims) / claims)


class Expectations(NamedTuple):
    """Each row's exposure, its target's mean, and the chance that an amount is above 0."""

    exposures: Floats
    means: Floats
    positive: Floats


class Family(NamedTuple):
    """The reference's `kind`, with the variance that grows like the mean, `own`, and like its square, `common`.

    The share `inflation` of the counts are 0 whatever their exposure, as those of a closed shop are.
    Another count's variance is m (1 + own + common m).
    An amount's logarithm has the variance log(1 + own dilution + common).
    """

    kind: int
    own: float
    common: float
    inflation: float = 0.0

    def sigmas(self, rates: Rates, exposures: Floats) -> Floats:
        return np.sqrt(np.log1p(self.own * rates.dilutions(exposures) + self.common + LEAST_EXCESS))

    def reference(self, rates: Rates, expected: Expectations) -> Amounts | Counts:
        exposures, means, positive = expected
        if self.kind == BINOMIAL:
            trials = np.ceil(exposures * (1 - 1e-12))
            return Counts(np.minimum(means, MOST_SHARE * exposures), 0 * means, trials, 0 * means, positive)
        if self.kind == NEGATIVE_BINOMIAL:
            means = means / (1 - self.inflation)
            return Counts(
                means, self.own + self.common * means + LEAST_EXCESS, None, 0 * means, positive - self.inflation
            )
        usual = self.sigmas(rates, np.array([rates.usual]))
        powers = (self.sigmas(rates, exposures) / usual).clip(*POWERS)
        # With this factor a log-normal point of mean 1 gives the mean, at any power.
        return Amounts(positive, means / positive * np.exp(usual**2 * powers * (1 - powers) / 2), powers)
