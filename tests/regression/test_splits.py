"""No split lets a unit, or a later row, into the part that a model learns from."""

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from harness.tables import dataset
from vinequant.regression.dataset import Time
from vinequant.regression.forward import Backtests, shortage_of
from vinequant.regression.splits import Splits


@settings(max_examples=40)
@given(st.lists(st.integers(1, 40), min_size=5, max_size=60), st.integers(2, 8))
def test_every_unit_is_held_out_once_and_whole(sizes, count):
    groups = np.random.default_rng(0).permutation(np.repeat(np.arange(len(sizes)), sizes))
    splits = Splits.by_group(groups, count, np.random.default_rng(0))
    assert sorted(splits.held) == list(range(len(groups)))
    for each in (splits, splits.among_held()):
        assert all(not set(each.groups[training]) & set(each.groups[held]) for training, held in each.folds)
    assert len(set(groups[splits.tuning_rows(len(sizes), np.random.default_rng(0))])) == len(sizes)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(30, 300), st.sampled_from([5, 20, 10**6]), st.floats(0.001, 2), st.booleans())
def test_a_back_test_learns_only_from_rows_before_its_origin(seed, rows, moments, horizon, has_groups):
    generator = np.random.default_rng(seed)
    times = generator.integers(moments, size=rows).astype(float) ** 2
    times[generator.random(rows) < 0.05] = np.nan
    assume(not shortage_of(times))
    groups = np.arange(rows) % 10
    data = dataset(times[:, None], generator.normal(size=rows))._replace(groups=groups if has_groups else None)
    splits = Splits.by_group(groups, 5, generator)
    tests = Backtests.of(data, Time(feature=0, horizon=horizon * moments**2), splits, generator)
    assume(tests is not None)
    assert np.all(tests.distances > 0)
    for refit in tests.refits:
        training, held = refit.fold
        assert times[training].max() <= refit.origins.min() < times[held].min()
        assert not has_groups or not set(groups[training]) & set(groups[held])
