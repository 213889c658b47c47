"""A case is a state and a later step. It has a base forecast, that forecast's scale, and the learners' inputs."""

from typing import NamedTuple

from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints, Singles

# The inputs that tell series apart. Among a few series they would tell the time instead, and not hold for later ones.
IDENTIFYING = (core.LEVEL_INPUT, core.AGE_INPUT, core.LOG_LEVEL_INPUT)


class Covariates(NamedTuple):
    """The `columns` of the history's features that are inputs, with their standard deviations.

    One with a lag above 0 is not known ahead, and tells most of the target so many steps later.
    """

    columns: Ints
    deviations: Floats
    lags: Ints


class Cases(NamedTuple):
    bases: Floats
    scales: Floats
    inputs: Singles
