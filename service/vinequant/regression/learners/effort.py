"""What each level of `options.effort` asks of the learners and of the vines."""

from typing import NamedTuple


class Effort(NamedTuple):
    """`rate_factor` multiplies the trees' learning rate, and `leaves` the most leaves of each of so many `styles`.

    Networks have two hidden layers of `width` units, or there are none. Each makes at most so many `passes` over its
    rows in at most so many `steps`, and each fold has `members` of them.

    Unless the options say otherwise, D-vines are tried if it `tries_d_vines`, and a step has so many `candidates`.
    """

    rate_factor: float
    leaves: float
    has_gaussian_process: bool
    styles: int
    width: int = 0
    passes: int = 0
    steps: int = 0
    members: int = 1
    tries_d_vines: bool = True
    candidates: int | None = None


EFFORTS = {
    "quick": Effort(
        rate_factor=3.0, leaves=0.5, has_gaussian_process=False, styles=2, tries_d_vines=False, candidates=2
    ),
    "normal": Effort(
        rate_factor=1.0, leaves=1.0, has_gaussian_process=True, styles=3, width=64, passes=100, steps=6000
    ),
    "thorough": Effort(
        rate_factor=0.4, leaves=3.0, has_gaussian_process=True, styles=3, width=128, passes=250, steps=30_000, members=2
    ),
}
