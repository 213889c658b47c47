"""`POST /models/{id}/explain`, and the package's method."""

import io

import numpy as np
import pandas as pd
import pytest

import vinequant
from harness.tables import QUICK, ROOT, csv, linear
from vinequant.queries import explanation

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
ROWS = [{"a": 1.0, "b": -1.0}, {"a": 0.0, "b": None}]


def post(server, model, **request):
    return server.http.post(f"/models/{model['id']}/explain", **request)


def test_contributions_add_up_to_the_quantiles_alone_and_in_a_batch(server, model):
    answer = server.ask(model, "explain", ROWS, levels=[0.9, 0.5])
    contributions = np.array(answer["contributions"])
    assert (answer["features"], answer["levels"], contributions.shape) == (["a", "b", "c"], [0.9, 0.5], (2, 3, 2))
    quantiles = server.ask(model, "quantiles", ROWS, levels=[0.9, 0.5])["quantiles"]
    np.testing.assert_allclose(answer["base"] + contributions.sum(axis=1), quantiles, atol=1e-9)
    assert contributions[0, :, 1] == pytest.approx([2, 1, 0], abs=0.35)
    assert not contributions[:, 2].any()
    assert server.ask(model, "explain", ROWS[0], levels=[0.9, 0.5])["contributions"] == answer["contributions"][:1]


def test_a_background_is_what_rows_are_compared_with_in_json_and_csv(server, model):
    other = {"a": 1.0, "b": 0.5}
    answer = server.ask(model, "explain", ROWS[0], levels=[0.5], background=[other])
    (base,), (own,) = server.ask(model, "quantiles", [other, ROWS[0]], levels=[0.5])["quantiles"]
    assert answer["base"] == [base]
    assert np.ravel(answer["contributions"]) == pytest.approx([0, own - base, 0])
    files = {"data": csv(a=[1], b=[-1]), "background": csv(a=[1], b=[0.5])}
    lines = post(server, model, files=files, data={"levels": "0.1,0.5"}, headers={"Accept": "text/csv"}).text
    (line,) = pd.read_csv(io.StringIO(lines)).to_dict("records")
    assert list(line) == [f"q{level}:{name}" for level in (0.1, 0.5) for name in ("(base)", "a", "b", "c")]
    assert list(line.values())[4:] == pytest.approx([base, 0, own - base, 0])


@pytest.mark.parametrize(
    ("fields", "status", "words"),
    [
        ({"background": [{"a": 1}]}, 422, "In `background`: "),
        ({"background": []}, 422, "In `background`: "),
        ({"background": 5}, 422, "`background` is not a table"),
        ({"levels": [1]}, 422, "between 0 and 1"),
        ({"background": ROWS[:1] * 10_001}, 413, "10,000 rows"),
        ({"data": ROWS[:1] * 2000, "levels": [0.5] * 1000}, 413, "Send at most"),
        ({"data": ROWS[1:] * 5000}, 413, "Send at most"),
    ],
)
def test_what_cannot_be_explained_is_refused(server, model, fields, status, words):
    response = post(server, model, json={"data": ROWS, **fields})
    assert response.status_code == status
    assert words in response.json()["detail"]


def test_one_feature_explains_the_median_and_another_the_width(monkeypatch):
    monkeypatch.setattr(explanation, "MOST_WORK", 0)
    generator = np.random.default_rng(0)
    (a, b, c), noise = generator.uniform(-1, 1, (3, 1500)), generator.normal(size=1500)
    table = pd.DataFrame({"a": a, "b": b, "c": c, "y": 3 * a + noise * np.exp(b)})
    contributions = vinequant.fit(table, "y", options={"folds": 2}).explain(table[:50]).contributions
    median, width = (np.abs(part).mean(axis=0) for part in (contributions[..., 1], np.diff(contributions[..., ::2])))
    assert median[0] > 0.85 * median.sum()
    assert width[1] > 0.7 * width.sum()
    assert max(median[2] / median.sum(), width[2] / width.sum()) < 0.05


def test_the_default_background_has_the_training_shares_of_labels_and_gaps():
    table = linear(640)
    common, gaps = np.arange(640) % 8 > 0, np.arange(640) % 5 == 0
    y = table["y"] + 20 * common + 20 * gaps
    frame = pd.DataFrame({"kind": np.where(common, "common", "rare"), "a": np.where(gaps, np.nan, table["a"]), "y": y})
    model = vinequant.fit(frame, "y", options=QUICK)
    assert model.explain(frame[:1], 0.5).base == pytest.approx(model.quantiles(frame, 0.5).mean(), abs=1)


@pytest.mark.parametrize("path", sorted((ROOT / "tests/fixtures/v1").glob("*.vinequant")), ids=lambda path: path.stem)
def test_models_of_the_first_release_are_explained(path):
    model = vinequant.load(path)
    row = {effect.feature: effect.x[-1] for effect in model.effects} or {"unused": 0}
    features, base, contributions = model.explain(row)
    assert features == model.features
    np.testing.assert_allclose(base + contributions.sum(axis=1), model.quantiles(row), atol=1e-9)
