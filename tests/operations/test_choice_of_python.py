"""`make` sets up its environment with a Python for which the pinned packages have wheels."""

import shutil
import subprocess
import sys

import pytest

from harness.tables import ROOT

# It runs a `-c` as that version would, and only reports a `-m`.
PYTHON = """#!{real} -I
import sys
sys.version_info = (3, {minor}, 0)
if {lacks_venv}:
    sys.modules["ensurepip"] = None
exec(sys.argv[2]) if sys.argv[1] == "-c" else print("set up with 3.{minor}")
"""


@pytest.fixture
def make(tmp_path, need):
    program = need(shutil.which("make"), "make is not installed")

    def run(pythons, *arguments, without_venv=()):
        for name, minor in pythons.items():
            (tmp_path / name).write_text(
                PYTHON.format(real=sys.executable, minor=minor, lacks_venv=name in without_venv)
            )
            (tmp_path / name).chmod(0o755)
        command = [program, "-sf", ROOT / "Makefile", ".venv/bin/pip", *arguments]
        return subprocess.run(command, cwd=tmp_path, env={"PATH": str(tmp_path)}, capture_output=True, text=True)

    return run


@pytest.mark.parametrize(("default", "chosen"), [(10, 13), (11, 11), (14, 14), (15, 13)])
def test_the_default_python_is_passed_over_only_if_it_does_not_work(make, default, chosen):
    assert make({"python3": default, "python3.13": 13}).stdout == f"set up with 3.{chosen}\n"


def test_a_python_that_cannot_make_an_environment_is_passed_over(make):
    assert make({"python3": 11, "python3.12": 12}, without_venv=["python3"]).stdout == "set up with 3.12\n"


@pytest.mark.parametrize("arguments", [[], ["PYTHON=python3"]])
def test_without_a_python_that_works_make_says_which_to_install(make, arguments):
    result = make({"python3": 15}, *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert "Python 3.11 to 3.14" in result.stderr
