"""Rare effects, bounds, widths by label, and effort."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import vinequant
from harness.fitted import Fitted, quick
from harness.series import covered

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


@pytest.mark.parametrize("values", [(0, 1), ("work", "holiday"), ("abcdefg", "z")])
def test_eight_rows_teach_a_large_effect(values):
    generator, (usual, rare) = np.random.default_rng(0), values
    heat, is_rare = generator.normal(size=600), np.arange(600) % 75 == 0
    kind = np.where(is_rare, rare, generator.choice(list(usual), 600) if len(str(usual)) > 4 else usual)
    model = quick({"heat": heat, "kind": kind, "y": 100 + 5 * heat + 200 * is_rare + 3 * generator.normal(size=600)})
    assert model.intervals({"heat": [-2.0, 2.0], "kind": [rare, rare]}).median == pytest.approx([290, 310], abs=4)


@pytest.mark.parametrize("boost", [False, True])
def test_a_positive_target_has_tails_that_hold_on_the_log_scale(boost):
    x, noise = np.random.default_rng(0).normal(size=(2, 600))
    model = quick({"x": x, "y": np.exp(3 * x + noise)}, options={"effort": "quick", "boost": boost})
    assert model.quantiles({"x": [-9.0, -3.0]}, [1e-9]).min() > 0
    levels = np.array([0.02, 0.5, 0.98])
    assert np.log(model.quantiles({"x": [-1.5]}, levels)[0]) == pytest.approx(-4.5 + ndtri(levels), abs=0.8)


@pytest.mark.parametrize("end", [1, 100])
def test_a_share_that_crowds_its_end_stays_within_it(end):
    generator = np.random.default_rng(0)
    x = generator.normal(size=200)
    model = quick({"x": x, "y": end / (1 + np.exp(-1 - x - generator.normal(size=200)))})
    low, high = model.quantiles({"x": [-5.0, 5.0]}, [1e-6, 1 - 1e-6]).diagonal()
    assert 0 < low < high <= end


def machines(rows, seed):
    generator = np.random.default_rng(seed)
    kind, (x, noise) = generator.integers(3, size=rows), generator.normal(size=(2, rows))
    y = x + np.array([0.2, 1, 5])[kind] * noise
    return pd.DataFrame({"machine": np.array(["calm", "usual", "noisy"])[kind], "x": x, "y": y})


def test_coverage_holds_for_each_label():
    models, new = [quick(machines(900, seed)) for seed in range(3)], machines(3000, 9)
    for _, own in new.groupby("machine"):
        assert np.mean([covered(model, own) for model in models]) == pytest.approx(0.9, abs=0.03)


def test_networks_learn_a_smooth_interaction_alike_on_any_number_of_threads():
    generator = np.random.default_rng(0)
    x = generator.uniform(-1, 1, (2200, 6))
    y = np.sin(x.cumsum(axis=1)[:, 2:] * 1.5).sum(axis=1) + 0.05 * generator.normal(size=len(x))
    models = [vinequant.fit(x[:900], y[:900], options={"folds": 3, "vine": "C"}, threads=count) for count in (1, 3)]
    hasty = vinequant.fit(x[:900], y[:900], options={"folds": 3, "effort": "quick"})
    assert len(models[0]._artifact.model.regression.input_map.centre.terms.networks.last) == 3
    assert np.array_equal(models[0].quantiles(x[900:]), models[1].quantiles(x[900:]))
    errors = [np.abs(model.intervals(x[900:]).median - y[900:]).mean() for model in (models[0], hasty)]
    assert errors[0] < errors[1] / 2


def test_the_plain_vine_and_its_look_ahead_are_shown_whichever_candidate_won():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 500))
    table = {"a": a, "b": b, "y": np.sin(3 * a) + a + b + 0.1 * noise}
    summary, plain = quick(table).summary, quick(table, options={"boost": False, "effort": "quick"}).summary
    assert summary.boosted
    assert "boosted C-vine" in [item.name for item in summary.contest if item.weight]
    assert summary.plain_vine.order == plain.order
    assert [step.gain for step in summary.plain_vine.steps] == pytest.approx([step.gain for step in plain.steps])
    chosen, other = summary.plain_vine.steps[0].tried
    assert (chosen.feature, chosen.partner) == tuple(plain.order)
    assert chosen.two_step_gain >= other.two_step_gain > other.one_step_gain


def test_each_of_hundreds_of_labels_has_its_own_level_and_slope():
    generator = np.random.default_rng(0)
    (level, slope), shop, (x, noise) = (
        generator.normal(size=(2, 200)),
        np.arange(7000) % 200,
        generator.normal(size=(2, 7000)),
    )
    truth = level[shop] + (1 + slope[shop]) * x
    table = pd.DataFrame({"shop": [f"shop {at}" for at in shop], "x": x, "y": truth + 0.2 * noise})
    model = quick(table[:6000])
    assert np.abs(model.intervals(table[6000:]).median - truth[6000:]).mean() < 0.3
    assert covered(model, table[6000:]) == pytest.approx(0.9, abs=0.04)
    assert model.quantiles(table[6000:])[:3].tolist() == model.quantiles(table[6000:6003]).tolist()


@pytest.mark.parametrize("boost", [False, True])
def test_small_tables_cover_rows_outside_their_range(boost):
    shares = []
    for seed in range(12):
        x, noise = np.random.default_rng(seed).normal(size=(2, 3000))
        table = pd.DataFrame({"x": x, "y": 2 * x + 0.5 * noise})
        model = quick(table[:30], options={"effort": "quick", "boost": boost})
        shares.append(covered(model, table[~table.x.between(x[:30].min(), x[:30].max())]))
    assert 0.84 < np.mean(shares) < 0.99


def test_an_average_of_two_vines_is_one_distribution_and_beats_both():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 700))
    table = pd.DataFrame({"a": a, "b": b, "y": np.sin(3 * a) + a + b + 0.2 * noise})
    model, new = quick(table[:400]), table[400:].drop(columns="y")
    members = [item for item in model.summary.contest if item.weight]
    assert len(members) == 2
    assert sum(item.weight for item in members) == 1
    assert model.summary.validation.pinball < min(item.pinball for item in members)
    new.iloc[::7, 0] = np.nan
    child = model.recalibrate(table[400:].assign(y=table.y + 1))
    assert np.mean(child.intervals(new).median - model.intervals(new).median) == pytest.approx(1, abs=0.25)
    for own in (model, child):
        for level in (0.021, 0.47, 0.91):
            low, value, high = own.quantiles(new, [level - 1e-6, level, level + 1e-6]).T
            assert own.cdf(new.assign(y=value))[:, 0] == pytest.approx(level, abs=1e-6)
            ratios = own.density(new.assign(y=value))[:, 0] * (high - low) / 2e-6
            assert np.quantile(ratios, [0.1, 0.9]) == pytest.approx(1, abs=0.02)


def test_the_plain_vine_follows_a_designed_experiment():
    generator = np.random.default_rng(0)
    size, glass = generator.integers(12, size=900), generator.integers(4, size=900)
    truth = np.array([9, 14, 11, 20, 25, 18, 30, 36, 28, 33, 41, 38])[size] * (1 + glass / 10)
    table = pd.DataFrame(
        {"size": size / 8, "wall": size % 5 / 2, "glass": glass / 8, "y": truth + generator.normal(size=900) / 3}
    )
    models = [quick(table[:600], options={"boost": False, "vine": vine}) for vine in ("auto", "C")]
    errors = [np.abs(model.intervals(table[600:]).median - truth[600:]).mean() for model in models]
    assert errors[0] < 0.7 * errors[1]
    # The vine without links has won, and the paper's is the one on show.
    assert models[0].summary.plain_vine.steps == models[1].summary.plain_vine.steps
    for words in ("without links between the features", "chose another candidate to answer"):
        assert [words in model.report() for model in models] == [True, False]


def test_new_labels_are_covered_without_a_mixture_where_most_training_labels_were_new():
    generator = np.random.default_rng(0)
    names, (x, noise) = generator.integers(900, size=2400), generator.normal(size=(2, 2400))
    table = pd.DataFrame({"name": [f"car {at}" for at in names], "x": x, "y": x + np.sin(names) + 0.3 * noise})
    model = Fitted(table[:400], options={"effort": "quick", "boost": True}, columns={"name": {"type": "categorical"}})
    new = table[~table.name.isin(table.name[:400])]
    assert "name" in model.summary.required_features
    assert not model.model.unknown(model.rows(new.to_csv(index=False).encode())[0]).any()
    assert covered(model.public, new) == pytest.approx(0.9, abs=0.05)


def test_options_that_limit_the_vine_hold_for_every_candidate():
    x = np.random.default_rng(0).normal(size=(300, 5))
    table = pd.DataFrame(x[:, :4] + x[:, :1], columns=list("abcd")).assign(y=x.sum(axis=1))
    summary = quick(table, options={"max_features": 2, "pair_copulas": "tll", "folds": 2}).summary
    assert len(summary.required_features) == 2
    assert [item.weight for item in summary.contest if item.weight] == [1]
    assert not any("without links" in item.name for item in summary.contest)
