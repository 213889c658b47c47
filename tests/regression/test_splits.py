"""No split has a group on both of its sides."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from vinequant.regression.splits import Splits


@settings(max_examples=40)
@given(st.lists(st.integers(1, 40), min_size=5, max_size=60), st.integers(2, 8))
def test_every_group_is_held_out_once_and_whole(sizes, count):
    groups = np.random.default_rng(0).permutation(np.repeat(np.arange(len(sizes)), sizes))
    splits = Splits.by_group(groups, count, np.random.default_rng(0))
    assert sorted(splits.held) == list(range(len(groups)))
    for each in (splits, splits.among_held()):
        assert all(not set(each.groups[training]) & set(each.groups[held]) for training, held in each.folds)
    assert len(set(groups[splits.tuning_rows(len(sizes), np.random.default_rng(0))])) == len(sizes)
