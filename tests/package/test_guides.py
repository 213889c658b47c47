"""Each guide's program runs as it stands, and checks what it promises."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from harness.manual import blocks
from harness.tables import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
GUIDES = [page for page in sorted((ROOT / "docs" / "guides").glob("*.md")) if blocks(page, "python")]


@pytest.fixture(autouse=True)
def in_a_clone(monkeypatch, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_a_guide_runs(page, request):
    script = "".join(blocks(page, "python"))
    assert "assert " in script
    if "localhost:8000" in script:
        script = script.replace("http://localhost:8000", request.getfixturevalue("server").url)
    exec(script, {})
    commands = "".join(blocks(page, "sh"))
    subprocess.run(["bash", "-ec", commands], env={"PATH": f"{Path(sys.executable).parent}:{os.defpath}"}, check=True)


def test_the_programs_of_the_readme_and_the_reference_run():
    exec("".join(blocks("README.md", "python") + blocks("docs/reference/python.md", "python")), names := {})
    assert 30 < names["lower"][0] < names["median"][0] < names["upper"][0] < 80
    assert names["search"].best_score_ > 0.7
