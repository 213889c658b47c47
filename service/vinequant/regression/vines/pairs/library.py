"""Pair copulas fitted by pyvinecopulib: the paper's log-quadratic TLL, or the best parametric family."""

from collections.abc import Sequence

import numpy as np
import pyvinecopulib as pv

from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.vines.pairs.copulas import INDEPENDENCE, GridPair, Pair, ParametricPair
from vinequant.regression.vines.pairs.estimator import Batch, PairFit

# Under perfect dependence whole rows of a grid can be 0, and an h-function there would be 0 / 0.
LEAST_DENSITY = 1e-100


class LibraryEstimator:
    """Among the `families`, by AIC. Unless it `maximises` the likelihood, it inverts Kendall's tau where it can."""

    def __init__(self, weights: Floats, families: Sequence[str], maximises: bool) -> None:
        self._weights, chosen = weights, [pv.BicopFamily[name] for name in families]
        self._parametric = pv.BicopFamily.tll not in chosen
        self._controls = pv.FitControlsBicop(
            family_set=chosen,
            parametric_method="itau" if not maximises and set(chosen) <= set(pv.families.itau) else "mle",
            nonparametric_method="quadratic",
            weights=np.empty(0) if np.ptp(weights) == 0 else weights,
        )

    def fit(self, batch: Batch) -> list[PairFit]:
        return [self._fit_one(*batch.variables(position)) for position in range(len(batch.rows))]

    def _fit_one(self, first: Floats, second: Floats) -> PairFit:
        data = np.column_stack([first, second])
        bicop = pv.Bicop.from_data(data, controls=self._controls)
        loglik = float(np.sum(self._weights * np.log(bicop.pdf(data))))
        if not np.isfinite(loglik + bicop.npars):
            # The local likelihood has no solution for a variable that earlier steps have made constant.
            return PairFit(0.0, 0.0, "indep", pv.Bicop() if self._parametric else INDEPENDENCE.values)
        if bicop.family == pv.BicopFamily.tll:
            return PairFit(loglik, bicop.npars, "tll", np.maximum(bicop.parameters, LEAST_DENSITY, order="C"))
        is_grid = bicop.family == pv.BicopFamily.indep and not self._parametric
        return PairFit(loglik, bicop.npars, bicop.family.name, INDEPENDENCE.values if is_grid else bicop)

    def condition(self, batch: Batch, fits: Sequence[PairFit]) -> Floats:
        out = np.empty((len(fits), len(batch.anchor)))
        for position, fit in enumerate(fits):
            pair = self.copula(*batch.variables(position), fit)
            pair = pair.flipped() if batch.swapped[position] else pair
            out[position] = pair.hfunc(batch.anchor, batch.columns[batch.rows[position]])
        return out

    def copula(self, first: Floats, second: Floats, fit: PairFit) -> Pair:
        return GridPair(fit.estimate) if isinstance(fit.estimate, np.ndarray) else ParametricPair(fit.estimate)
