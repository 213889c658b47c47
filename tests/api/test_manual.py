"""The manual's commands run as they stand, and its lists and links are complete."""

import json
import re
import shutil

import pytest

from harness import reference
from harness.manual import PAGES, blocks, run_commands
from harness.processes import Server
from harness.tables import ROOT


@pytest.fixture
def curl(need):
    need(shutil.which("curl"), "curl is not installed")


def test_the_readme_gets_the_answer_that_it_shows(curl, server, clone):
    answer, (shown,) = (
        json.loads(run_commands("README.md", server)),
        map(json.loads, blocks("README.md", "json")),
    )
    assert answer.keys() == shown.keys()
    assert answer["quantiles"][0] == pytest.approx(shown["quantiles"][0], rel=0.05)


def test_the_api_pages_commands_succeed(curl, server, clone):
    assert '"name":"copy"' in run_commands("docs/reference/api.md", server)
    assert (clone / "quantiles.csv").read_text().startswith("q0.1,q0.5,q0.9\n")


def test_the_tutorials_commands_give_what_it_says(curl, server, clone):
    server.fit((ROOT / "examples" / "deliveries.csv").read_bytes(), "minutes", name="deliveries")
    output = run_commands("docs/tutorial.md", server)
    assert float(re.search(r'"quantiles":\[\[(.*?)\]', output)[1]) == pytest.approx(74, rel=0.03)
    assert 0.3 < float(re.search(r'"probability":\[(.*?)\]', output)[1]) < 0.5
    assert (clone / "intervals.csv").read_text().startswith("vehicle,distance_km,lower,median,upper\n")


@pytest.mark.slow
def test_the_guide_to_deploying_keeps_two_teams_apart(curl, postgres, clone):
    with Server(database=postgres) as server:
        assert '"name":"eta"' in run_commands("docs/guides/deploying.md", server, VINEQUANT_DATABASE_URL=postgres)


def test_the_generated_pages_are_up_to_date():
    stale = [path.name for path, text in reference.pages().items() if path.read_text() != text]
    assert stale == [], "Run `make reference`."


def test_every_warning_is_in_the_manual():
    source = "".join(path.read_text() for path in (ROOT / "service").rglob("*.py"))
    codes, text = set(re.findall(r'Notice\(\s*"(\w+)"', source)), (ROOT / "docs/reference/warnings.md").read_text()
    assert len(codes) > 40
    assert [code for code in codes if f"`{code}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    def is_there(path, anchor):
        target = page.parent / path if path else page
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor and target.exists() else []
        return target.exists() and anchor in [
            "",
            *(re.sub(r"[^\w-]", "", own.lower().replace(" ", "-")) for own in headings),
        ]

    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    assert [link for link in links if not is_there(*link)] == []
