"""Ridge regression, from the products of its columns: the b that minimises b'(G + diag(penalties))b - 2 b'c."""

import numpy as np
from scipy import linalg, optimize

from vinequant.regression.numerics import cholesky
from vinequant.regression.numerics.arrays import Floats


class Ridge:
    """Of the Gram matrix G. A coefficient whose entry of `signs` is 1 or -1 keeps to that sign, or is 0."""

    def __init__(self, gram: Floats, penalties: Floats | float, signs: Floats | None = None) -> None:
        self._signs = np.zeros(0) if signs is None else signs[signs != 0]
        # With the signed coefficients last, the factor's last block is their problem once the others are solved for.
        self._order = np.argsort(signs != 0, kind="stable") if signs is not None and len(self._signs) else slice(None)
        (penalised := gram.astype(np.float64)).flat[:: len(gram) + 1] += penalties
        self._factor = np.asarray(np.linalg.cholesky(penalised[self._order][:, self._order]), np.float64)

    def solve(self, products: Floats) -> Floats:
        """For the products c of the columns with a target. Without signs there may be a column for each of several."""
        if not (count := len(self._signs)):
            return cholesky.solve(self._factor, products)
        whitened = linalg.solve_triangular(self._factor, products[self._order], lower=True)
        block = self._factor[-count:, -count:].T
        signed = self._signs * optimize.nnls(block * self._signs, whitened[-count:], maxiter=100 * count)[0]
        whitened[-count:] = block @ signed
        slopes = np.empty(len(products))
        slopes[self._order] = np.append(linalg.solve_triangular(self._factor.T, whitened)[:-count], signed)
        return slopes
