"""What a caller can choose about a fit."""

from dataclasses import dataclass
from typing import Any, Literal

from vinequant.regression.vines.options import SearchOptions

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


@dataclass(frozen=True, kw_only=True)
class Options(SearchOptions):
    """The fields are those of the API, except that `order` holds the positions of features."""

    vine: Literal["auto", "C", "D"] = "auto"
    order: tuple[int, ...] | None = None
    boost: Literal["auto"] | bool = "auto"
    folds: int = 5
    effort: Literal["quick", "normal", "thorough"] = "normal"

    @classmethod
    def paper(cls, **overrides: Any) -> "Options":
        return cls(**{**PAPER_PRESET, **overrides, "preset": "paper"})
