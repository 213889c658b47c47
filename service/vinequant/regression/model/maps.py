"""What leads from raw features to the vine, and from the vine to the target.

    quantile = scale(centre + width * residual(logit(vine's inverse(calibration(level)))))

A plain vine is the case in which the centre is 0, the width 1, `residual` changes nothing, and `scale` is the margin.
"""

from typing import NamedTuple

from vinequant.regression.model.encoding import Encoding
from vinequant.regression.model.extrapolation import Extrapolation
from vinequant.regression.model.regressor import Regressor
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.curves import Curve, Curves


class InputMap(NamedTuple):
    """What leads from features to the vine. `ranks` has each step's margin; centre and spread follow the inputs.

    A row's width is the product of the `scale_factors` of those inputs that are 1 in it. Recalibration sets `shift`.
    """

    encoding: Encoding
    centre: Regressor
    spread: Regressor
    ranks: Curves
    scale_factors: Floats
    shift: float = 0.0
    extrapolation: Extrapolation = Extrapolation.none()


class OutputMap(NamedTuple):
    """What leads from a level to the vine, and from the vine to the target.

    Recalibration sets `stretch`, which multiplies each quantile's distance from its row's median.
    """

    calibration: Curve
    residual: Curve
    scale: Curve
    whole: bool
    stretch: float = 1.0

    def on_scale(self, scale: Curve) -> "OutputMap":
        """A plain vine's, with the same quantiles, by way of a scale that has the knots of its margin."""
        return self._replace(residual=Curve(self.scale.x, scale.x), scale=scale)
