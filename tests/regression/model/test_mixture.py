"""Rows with an unknown feature, against the plain way to compute the same."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from harness.tables import ROOT
from vinequant.regression.model.imputation import DRAWS, LEVELS, Imputer
from vinequant.regression.numerics.core import MIXTURE_LEVELS, completed, pooled
from vinequant.schema.artifact import Artifact

STORED = ["v1/boosted", "v1/d_vine", "v2/averaged", "v2/labels", "v2/later", "v2/child", "v2/atoms"]
# Each knot but the two at the ends stands for the normal scores that are nearest to its own.
KNOTS, MASSES = 43, np.pad(np.diff(ndtr([-np.inf, *np.arange(-4.875, 5, 0.25), np.inf])), 1) / DRAWS


@settings(max_examples=40)
@given(seed=st.integers(0, 1000), distinct=st.integers(1, DRAWS), unit=st.sampled_from([1e-200, 1.0, 1e200]))
def test_pooled_quantiles_are_those_of_the_sorted_completions(seed, distinct, unit):
    generator = np.random.default_rng(seed)
    quantiles = unit * (np.sort(generator.normal(size=(KNOTS, distinct)), axis=0).round(seed % 4) + 0.0)
    columns = generator.integers(distinct, size=DRAWS)
    values, masses = quantiles[:, columns].T.ravel(), np.tile(MASSES, DRAWS)
    order = np.argsort(values, kind="stable")
    expected = np.interp(MIXTURE_LEVELS, np.cumsum(masses[order]) - masses[order] / 2, values[order])
    np.testing.assert_allclose(pooled(quantiles, columns, np.ones(1))[0] / unit, expected / unit, atol=1e-6)


def test_a_draw_right_on_a_step_takes_the_level_that_its_probability_gives():
    steps = ndtri(np.arange(1, len(LEVELS)) / len(LEVELS))
    scores = steps[:, None] + np.spacing(np.abs(steps))[:, None] * np.arange(-DRAWS // 2, DRAWS // 2)
    ranks = np.tile(np.arange(len(LEVELS), dtype=float), (len(steps), 1))
    plan = Imputer(np.zeros((len(steps), 1)), ranks).plan(np.ones(len(steps), bool))._replace(deviations=scores)
    assert np.array_equal(completed(plan, np.full((1, len(steps)), np.nan)).T, np.floor(ndtr(scores) * len(LEVELS)))


@pytest.mark.parametrize("name", STORED)
def test_a_row_with_gaps_and_new_labels_has_one_answer_alone_in_a_batch_and_from_its_distribution(name):
    model = Artifact.from_bytes((ROOT / f"tests/fixtures/{name}.vinequant").read_bytes()).model
    generator, levels = np.random.default_rng(0), np.array([1e-6, 0.05, 0.5, 0.9])
    x = np.column_stack([generator.choice(values, 60) for values in model.imputer.quantiles])
    if model.clock:
        x[::2, model.clock.column] = model.clock.last + 86_400
    x[generator.random(x.shape) < 0.3] = np.nan
    x[(generator.random(x.shape) < 0.3) & model.span.regression.has_labels] = model.new_label
    assert model.unknown(x).any()
    together = model.quantiles(x, levels)
    np.testing.assert_allclose([model.quantiles(row[None], levels)[0] for row in x], together, rtol=1e-10)
    np.testing.assert_allclose(model.distribution(x).quantiles(levels), together, rtol=1e-8)
