"""Stopping, validation, calibration and boosting."""

import numpy as np
import pytest
from scipy.special import ndtr

from harness.fitted import Fitted
from harness.tables import QUICK, csv, dataset, linear
from vinequant.regression import splits
from vinequant.regression.feedback.calibration import fit_calibration
from vinequant.regression.insight.importance import rank_by_position
from vinequant.regression.insight.scores import LEVELS, pinball
from vinequant.regression.numerics.curves import expit, logit
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.options import Options
from vinequant.regression.training.fitting import fit
from vinequant.regression.vines.selection import search


def interacting(rows, seed=0):
    generator = np.random.default_rng(seed)
    a, b, c, d = generator.uniform(-1, 1, (4, rows))
    return {
        "a": a,
        "b": b,
        "c": c,
        "d": d,
        "y": 6 * a * b * np.sign(c) + a + (1.2 + b) * 0.3 * generator.normal(size=rows),
    }


@pytest.fixture(scope="module")
def boosted():
    return Fitted(csv(**interacting(700)))


def test_boosting_is_chosen_for_interactions_and_halves_the_loss(boosted):
    plain, fresh = Fitted(csv(**interacting(700)), options={"boost": False}), interacting(3000, seed=1)
    losses = [pinball(fresh["y"], model.quantiles(csv(**fresh), LEVELS), LEVELS).mean() for model in (boosted, plain)]
    assert boosted.summary.boosted
    assert losses[0] < losses[1] / 2


def test_a_fresh_test_set_bears_the_validation_out(boosted):
    fresh, reported = interacting(4000, seed=1), boosted.summary.validation
    quantiles = boosted.quantiles(csv(**fresh), LEVELS)
    assert reported.pinball == pytest.approx(pinball(fresh["y"], quantiles, LEVELS).mean(), rel=0.2)
    assert reported.pinball < reported.baseline_pinball / 2
    assert np.mean((quantiles[:, 1] <= fresh["y"]) & (fresh["y"] <= quantiles[:, -2])) == pytest.approx(0.9, abs=0.035)
    assert reported.coverage["0.9"] == pytest.approx(0.9, abs=0.03)


def test_importance_and_effects_of_a_boosted_model_are_in_the_users_columns(boosted):
    importance = boosted.summary.importance
    assert [item.feature for item in importance][-1] == "d"
    assert importance[-1].share < 0.02
    assert importance[-1].rank == 4
    effect = next(effect for effect in boosted.artifact.effects if effect.feature == "a")
    assert np.polyfit(effect.x, np.array(effect.quantiles)[:, 1], 1)[0] == pytest.approx(1, abs=0.4)


def test_the_plain_vine_stays_where_it_is_right():
    model = Fitted(csv(**linear(400)))
    assert not model.summary.boosted
    assert set(model.summary.order) == set(model.summary.required_features) == {"a", "b"}


def test_the_same_request_gives_the_same_model_on_one_thread_and_on_two():
    first, second = (
        Fitted(csv(**interacting(150)), options={"boost": True}, threads=Threads(count)) for count in (1, 2)
    )
    np.testing.assert_array_equal(*(model.quantiles(csv(**interacting(50, seed=1))) for model in (first, second)))
    assert first.summary.validation == second.summary.validation


def test_pure_noise_seldom_gets_a_predictor():
    tables = (np.random.default_rng(seed).normal(size=(100, 31)) for seed in range(30))
    assert (
        sum(
            len(fit(dataset(table[:, 1:], table[:, 0].copy()), Options(**QUICK)).fitted.selection.steps) > 0
            for table in tables
        )
        <= 3
    )


def test_a_step_that_gains_nothing_alone_stays_if_its_look_ahead_pays():
    shared, y, noise = np.random.default_rng(0).normal(size=(3, 200))
    x = np.column_stack([shared, shared + 0.08 * y + 0.02 * noise])
    assert len(fit(dataset(x, y), Options(**QUICK, lookahead=1)).fitted.selection.steps) == 0
    assert len(fit(dataset(x, y), Options(**QUICK)).fitted.selection.steps) == 2


def test_calibration_widens_overconfident_levels_and_leaves_honest_ones():
    scores, levels = np.random.default_rng(0).normal(size=3000), np.array([0.05, 0.25, 0.75, 0.95])
    for stretch in (1.0, 1.3):
        transforms = ndtr(stretch * scores)
        curve = fit_calibration(transforms, transforms, np.ones(3000), 0.0)
        assert np.all(np.diff(curve.y) > 0)
        np.testing.assert_allclose(
            (transforms[:, None] <= expit(curve(logit(levels)))).mean(axis=0), levels, atol=0.015
        )


def test_expected_overfitting_widens_the_levels_until_many_rows_refute_it():
    def level_for_95(rows):
        transforms = (np.arange(rows) + 0.5) / rows
        return expit(fit_calibration(transforms, transforms, np.ones(rows), 0.2)(logit(np.array([0.95]))))[0]

    assert level_for_95(30) > 0.953
    assert abs(level_for_95(20_000) - 0.95) < 0.001


def test_the_ranking_by_position_skips_features_that_are_ranked():
    assert rank_by_position([[3, 1, 2], [3, 2, 1], [1, 3, 2], [3, 2], [1, 3, 0]]) == [3, 2, 1, 0]


@pytest.mark.parametrize(("boost", "large", "held"), [(False, 1000, 1000), (True, 1000, 1000), (True, 600, 500)])
def test_a_large_table_is_validated_on_a_part_and_searched_on_a_sample(monkeypatch, boost, large, held):
    monkeypatch.setattr(splits, "LARGE_ROWS", large)
    monkeypatch.setattr(search, "SEARCH_ROWS", 1000)
    model, fresh = Fitted(csv(**linear(2500)), options={"boost": boost, "effort": "quick"}), linear(2000, seed=1)
    lower, _, upper = model.quantiles(csv(**fresh)).T
    assert model.summary.validation.rows == held
    assert np.mean((lower <= fresh["y"]) & (fresh["y"] <= upper)) == pytest.approx(0.9, abs=0.03)
    assert np.mean(upper - lower) == pytest.approx(1.645, rel=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"folds": 2},
        {"folds": 20},
        {"folds": 0, "boost": True},
        {"order": ["b", "a"], "boost": True},
        {"max_features": 1},
        {"order": []},
    ],
)
def test_options_combine_on_the_smallest_table(options):
    model = Fitted(csv(**linear(20)), options=options)
    assert np.all(np.diff(model.quantiles(csv(**linear(20, seed=1)))) > 0)
    assert len(model.summary.required_features) <= options.get("max_features", len(options.get("order", "abc")))
