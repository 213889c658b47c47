"""The manual's examples run as they stand, and its lists are complete."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from harness.tables import ROOT
from vinequant.runtime.settings import Settings
from vinequant.schema.description import FitOptions
from vinequant.tables.formats import Format


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


@pytest.fixture
def run(server, tmp_path, need):
    need(shutil.which("curl"), "curl is not installed")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def output(page, language):
        script = "".join(
            block for block in blocks(page, language) if "localhost:8000" in block and "make run" not in block
        )
        script = script.replace("localhost:8000", server.url.removeprefix("http://"))
        strict = 'set -eo pipefail; curl() { command curl --fail -S "$@"; }\n'
        command = ["bash", "-c", strict + script] if language == "sh" else [sys.executable, "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env={"PATH": path}, text=True)

    return output


def test_the_readme_gets_the_answer_that_it_shows(run):
    answer, (shown,) = json.loads(run("README.md", "sh")), map(json.loads, blocks("README.md", "json"))
    assert answer.keys() == shown.keys()
    assert answer["quantiles"][0] == pytest.approx(shown["quantiles"][0], rel=0.05)


def test_the_api_pages_commands_succeed(run, tmp_path):
    assert '"name":"copy"' in run("docs/api.md", "sh")
    assert (tmp_path / "quantiles.csv").read_text().startswith("q0.1,q0.5,q0.9\n")


def test_the_api_pages_program_gets_honest_intervals(run):
    assert 0.8 < float(run("docs/api.md", "python").split()[-1]) < 0.98


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("operations", [name.upper() for name in Settings.model_fields]),
        ("api", FitOptions.model_fields.keys() - {"preset"}),
        ("data", Format.model_fields),
    ],
)
def test_every_setting_and_option_is_in_the_manual(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
@pytest.mark.parametrize(
    ("page", "example"), [("validation", 0), ("forecasting", 0), pytest.param("forecasting", 1, marks=pytest.mark.slow)]
)
def test_the_worked_examples_keep_their_promise(server, page, example, capsys):
    script = blocks(f"docs/{page}.md", "python")[example].replace("http://localhost:8000", server.url)
    exec(script, {})
    assert 0.8 < float(capsys.readouterr().out.split()[-1]) <= (0.95, 1.0)[example]
