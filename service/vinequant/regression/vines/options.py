"""What a caller can choose about the selection."""

from dataclasses import dataclass
from typing import Literal

VineKind = Literal["C", "D"]
Family = Literal[
    "indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe", "bb1", "bb6", "bb7", "bb8", "tawn", "tll"
]


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """The fields are those of the API."""

    preset: Literal["paper"] | None = None
    lookahead: int = 2
    candidates: int | None = None
    lookahead_top: float | None = None
    lookahead_random: float | None = None
    screening: Literal["gain", "correlation"] = "gain"
    max_features: int | None = None
    pair_copulas: Literal["adaptive", "tll", "parametric"] = "adaptive"
    family_set: tuple[Family, ...] | None = None
    margins: Literal["auto", "uniform"] = "auto"
    stop: Literal["auto", "aic", "bic", "none"] = "auto"
    seed: int = 0
