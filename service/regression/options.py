"""What a caller can choose about a fit."""

from dataclasses import dataclass
from typing import Any, Literal

VineKind = Literal["C", "D"]

PAPER_PRESET: dict[str, Any] = {
    "vine": "C",
    "lookahead_top": 1.0,
    "lookahead_random": 0.0,
    "screening": "correlation",
    "pair_copulas": "tll",
    "stop": "none",
    "boost": False,
    "folds": 0,
}


@dataclass(frozen=True)
class Options:
    """The fields are those of the API, except that `order` holds the positions of features."""

    preset: Literal["paper"] | None = None
    vine: Literal["auto", "C", "D"] = "auto"
    lookahead: int = 2
    candidates: int | None = None
    lookahead_top: float | None = None
    lookahead_random: float | None = None
    screening: Literal["gain", "correlation"] = "gain"
    order: tuple[int, ...] | None = None
    max_features: int | None = None
    pair_copulas: Literal["adaptive", "tll", "parametric"] = "adaptive"
    stop: Literal["auto", "aic", "bic", "none"] = "auto"
    boost: Literal["auto"] | bool = "auto"
    folds: int = 5
    seed: int = 0

    @classmethod
    def paper(cls, **overrides: Any) -> "Options":
        return cls(**{**PAPER_PRESET, **overrides, "preset": "paper"})
