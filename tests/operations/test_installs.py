"""Installed outside the checkout, the package does the main job."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from harness.processes import Server
from harness.tables import ROOT

TABLE = (ROOT / "examples" / "deliveries.csv").read_bytes()
ROW = {"distance_km": 10, "stops": 1, "vehicle": "van", "rain": False, "minutes": 30}
PACKAGES = {"service": "vinequant", "models_store": "vinequant_store"}


def run(*command, **settings):
    subprocess.run(command, check=True, **settings)


def copy(names, folder):
    for name in names:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, folder)


def installed(requirement, folder, **settings):
    """The command of a new environment, which borrows this one's dependencies but can't see the checkout."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    options = ["--no-deps", "--ignore-installed", "--no-cache-dir"]
    run(folder / "bin" / "python", "-m", "pip", "install", "-q", *options, requirement, cwd=folder, **settings)
    return [str(folder / "bin" / "vinequant")], packages


def files_in(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def package_files(folder):
    roots = {name: ROOT / root if folder == ROOT else folder for root, name in PACKAGES.items()}
    paths = (
        (root, path)
        for name, root in roots.items()
        for path in files_in(root / name)
        if path.suffix not in (".pyc", ".so")
    )
    return {path.relative_to(root): path.read_bytes() for root, path in paths}


def do_the_main_job(server):
    model = server.fit(TABLE, "minutes", options={"boost": True})
    low, median, high = server.ask(model, "quantiles", ROW)["quantiles"][0]
    assert 20 < low < median < high < 45
    for route in ("quantiles", "intervals", "cdf", "density", "mean", "samples", "evaluate"):
        server.ask(model, route, [ROW] * 2000 + [{**ROW, "stops": None}])
    for path in ("/", "/docs", "/docs/swagger-ui.css", *(f"/models/{model['id']}/{end}" for end in ("report", "vine"))):
        assert server.http.get(path).status_code == 200


def without_compilers(folder):
    """An environment whose PATH has every program of this machine but those that compile and link."""
    folder.mkdir()
    for program in Path("/usr/bin").iterdir():
        if not re.search(r"\+\+|gcc|clang|^(cc|c89|c99|ld|ar|as|ranlib|cmake|ninja)\b|-linux-gnu-", program.name):
            (folder / program.name).symlink_to(program)
    return {name: value for name, value in os.environ.items() if name != "CXX"} | {"PATH": str(folder)}


@pytest.mark.slow
def test_a_wheel_installs_without_a_compiler_and_never_writes_to_its_install(tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "--skip-dependency-check", "--outdir", tmp_path, ROOT)
    wheel, environment = next(tmp_path.glob("*.whl")), without_compilers(tmp_path / "programs")
    command, packages = installed(wheel, tmp_path / "environment", env=environment)
    assert package_files(packages) == package_files(ROOT)
    before = files_in(packages)
    with Server(command=command) as server:
        do_the_main_job(server)
    assert files_in(packages) == before


@pytest.mark.slow
def test_a_git_url_is_built_on_a_machine_without_a_compiler(tmp_path, need):
    need(shutil.which("git"), "git is not installed")
    (source := tmp_path / "source").mkdir()
    copy([*PACKAGES, "core", "pyproject.toml", "README.md", "LICENSE", ".gitignore"], source)
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test", "--no-gpg-sign"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", *step, cwd=source)
    environment = without_compilers(tmp_path / "programs")
    command, packages = installed(f"git+{source.as_uri()}", tmp_path / "environment", env=environment)
    assert package_files(packages) == package_files(ROOT)
    assert all(path.name.startswith("vinequant") for path in packages.iterdir() if path.is_dir())
    with Server(command=command) as server:
        do_the_main_job(server)


def test_missing_headers_are_named_with_their_package(monkeypatch, tmp_path):
    backend = runpy.run_path(ROOT / "core" / "build_backend.py")
    monkeypatch.setattr(sysconfig, "get_path", lambda name: tmp_path)
    with pytest.raises(SystemExit, match=rf"python3\.{sys.version_info.minor}-dev on Debian"):
        backend["get_requires_for_build_wheel"]()


def test_the_package_imports_beside_files_named_like_its_folders(tmp_path):
    for name in PACKAGES:
        (tmp_path / f"{name}.py").write_text("raise RuntimeError('the user\\'s own')")
    run(sys.executable, "-c", "import vinequant, vinequant.sklearn; vinequant.fit, vinequant.Model", cwd=tmp_path)
