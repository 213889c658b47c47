"""The examples of docs/python.md run as they stand."""

import re

import pytest

from harness.tables import ROOT


@pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
def test_the_pages_programs_run(monkeypatch, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs" / "python.md").read_text(), re.M | re.S)
    exec("".join(blocks), names := {})
    assert 30 < names["lower"][0] < names["median"][0] < names["upper"][0] < 80
    assert names["search"].best_score_ > 0.7
