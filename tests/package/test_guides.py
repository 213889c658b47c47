"""Each guide's program runs as it stands, and checks what it promises."""

import pytest

from harness.manual import blocks, run_commands
from harness.tables import ROOT

pytestmark = [pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning"), pytest.mark.usefixtures("clone")]
GUIDES = [page for page in sorted((ROOT / "docs" / "guides").glob("*.md")) if blocks(page, "python")]


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_a_guide_runs(page, request):
    script = "".join(blocks(page, "python"))
    assert "assert " in script
    if "localhost:8000" in script:
        script = script.replace("http://localhost:8000", request.getfixturevalue("server").url)
    exec(script, {})
    run_commands(page)


def test_the_programs_of_the_readme_and_the_reference_run():
    exec("".join(blocks("README.md", "python") + blocks("docs/reference/python.md", "python")), names := {})
    assert 30 < names["lower"][0] < names["median"][0] < names["upper"][0] < 80
    assert names["search"].best_score_ > 0.7
