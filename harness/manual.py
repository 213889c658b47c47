"""The manual's examples, run as they stand."""

import os
import re
import subprocess
import sys
from pathlib import Path

from harness.tables import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def run_commands(page, server=None, **variables):
    """The output of a page's shell commands, except `make`. Any command or request that fails ends them."""
    script = "".join(block for block in blocks(page, "sh") if "make " not in block)
    if "localhost:8000" in script:
        script = script.replace("localhost:8000", server.url.removeprefix("http://"))
    strict = 'set -eo pipefail; curl() { command curl --fail -S "$@"; }\n'
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.check_output(["bash", "-c", strict + script], env={"PATH": path, **variables}, text=True)
