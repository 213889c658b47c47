"""Keeping the vine from learning the back-tests' luck.

Part of an error lasts through a whole back-test, for all rows or for a unit's. The table has few draws of that part.
Left as it is, the vine would learn its sign from whatever moves with time, and take hindsight for skill.
"""

import numpy as np

from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.training.dependence import ResidualIndex


def _lasting(errors: Floats, cells: Ints, generator: np.random.Generator) -> tuple[Floats, Flags]:
    """The mean error of each row's cell, and a share of the rows as large as that of the means which is not noise."""
    sizes = np.bincount(cells)
    means = (np.bincount(cells, errors) / sizes)[cells]
    if len(sizes) > len(errors) / 1.5:
        return means, np.zeros(len(errors), bool)
    noise = np.sum((errors - means) ** 2) / (len(errors) - len(sizes)) * len(sizes) / len(errors)
    return means, generator.random(len(errors)) < 1 - noise / (np.mean(means**2) + 1e-300)


def redrawn_luck(errors: Floats, where: ResidualIndex, generator: np.random.Generator) -> Floats:
    """What to add to each error. A back-test's lasting part is drawn anew, and a unit's has its sign tossed."""
    shared, is_drawn = _lasting(errors, where.origins, generator)
    drawn = np.sqrt(np.mean(shared**2)) * generator.normal(size=len(errors))
    own, is_tossed = _lasting(errors - shared, where.cells, generator)
    return np.asarray(is_drawn * (drawn - shared) - 2 * own * is_tossed * (generator.random(len(errors)) < 0.5))
