"""Each guide's example runs as it stands, and checks what it promises."""

import re

import pytest

from harness.tables import ROOT


@pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
@pytest.mark.parametrize("page", sorted((ROOT / "docs" / "guides").glob("*.md")), ids=lambda page: page.stem)
def test_a_guide_runs(page, request, monkeypatch, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    script = "".join(re.findall(r"^```python\n(.*?)^```", page.read_text(), re.M | re.S))
    assert "assert " in script
    if "localhost:8000" in script:
        script = script.replace("http://localhost:8000", request.getfixturevalue("server").url)
    exec(script, {})
