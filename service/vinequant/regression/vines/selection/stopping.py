"""What a step is worth: its log-likelihood, less a price for its freedom and for the luck of the search."""

import math
from dataclasses import dataclass

from vinequant.regression.vines.options import SearchOptions
from vinequant.regression.vines.pairs.estimator import PairFit

AUTO_PRICE = 1.25
# The first predictor turns "nothing matters" into a claim, so it needs more evidence than those that follow.
FIRST_THRESHOLD = 3.0
LATER_THRESHOLD = 1.5


@dataclass(frozen=True)
class Rule:
    price: float  # of a degree of freedom
    stops: bool
    corrects_for_multiplicity: bool

    @classmethod
    def of(cls, options: SearchOptions, rows: float) -> "Rule":
        # Adaptive pairs differ widely in their freedom, so even without stopping their raw likelihoods don't compare.
        unstopped = 1.0 if options.pair_copulas == "adaptive" else 0.0
        price = {"auto": AUTO_PRICE, "aic": 1.0, "bic": math.log(rows) / 2, "none": unstopped}[options.stop]
        return cls(price, stops=options.stop != "none", corrects_for_multiplicity=options.stop == "auto")

    def net(self, fit: PairFit) -> float:
        return fit.loglik - self.price * fit.edf

    def threshold(self, chosen: int, choices: int) -> float:
        if not self.corrects_for_multiplicity:
            return 0.0
        # The best of many noise columns gains about log(count) by chance alone.
        return (LATER_THRESHOLD if chosen else FIRST_THRESHOLD) + math.log(choices)
