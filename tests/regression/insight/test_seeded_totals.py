"""A seed gives a stored model's total on any machine."""

import json

import numpy as np
import pandas as pd
import pytest

import vinequant
from harness.fitted import quick
from harness.tables import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")


class FusedGenerator(np.random.Generator):
    """As where multiply and add are fused: in single precision, the ziggurat may reject a draw that others accept."""

    def standard_normal(self, size=None, dtype=np.float64):
        if dtype is np.float32:
            self.random(dtype=dtype)
        return super().standard_normal(size, dtype)


@pytest.mark.parametrize("fields", [{"groups": ["shop"], "time": False}, {"time": "week", "horizon": 4}])
def test_a_new_models_total_does_not_hang_on_single_precision_rounding(monkeypatch, fields):
    generator, shops, weeks = np.random.default_rng(0), np.tile(np.arange(12), 44), np.repeat(np.arange(44), 12)
    y = 50 + generator.normal(size=12)[shops] + generator.normal(size=44)[weeks] + generator.normal(size=len(shops))
    table = pd.DataFrame({"shop": [f"s{shop}" for shop in shops], "week": weeks, "y": y})
    model, rows = vinequant.load(quick(table[weeks < 40], **fields).to_bytes()), table[weeks >= 40]
    here = model.total(rows, seed=0).quantiles, model.samples(rows, 10, seed=0, joint=True)
    monkeypatch.setattr(np.random, "default_rng", lambda seed: FusedGenerator(np.random.PCG64(seed)))
    np.testing.assert_allclose(model.total(rows, seed=0).quantiles, here[0], rtol=1e-9)
    np.testing.assert_allclose(model.samples(rows, 10, seed=0, joint=True), here[1], rtol=1e-9)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("groups", [10.4441656, 19.6521287, 28.3759063]), ("later", [-10.8836614, 11.3164775, 35.2261982])],
)
def test_a_model_of_format_2_keeps_its_seeded_total(kind, expected):
    folder = ROOT / "tests" / "fixtures" / "v2"
    rows = json.loads((folder / "expected.json").read_text())["data"]
    assert vinequant.load(folder / f"{kind}.vinequant").total(rows, seed=0).quantiles[0] == pytest.approx(expected)
