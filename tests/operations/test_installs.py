"""Installed outside the checkout, the package does the main job."""

import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from harness.processes import Process, Server, wait_for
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


def installed(requirement, folder):
    """The command of a new environment, which borrows this one's dependencies but can't see the checkout."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", "--no-cache-dir"]
    run(folder / "bin" / "python", "-m", "pip", "install", "-q", *offline, requirement, cwd=folder)
    return [str(folder / "bin" / "vinequant")], packages


def files_in(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def package_files(folder):
    roots = {name: ROOT / root if folder == ROOT else folder for root, name in PACKAGES.items()}
    paths = ((root, path) for name, root in roots.items() for path in files_in(root / name) if path.suffix != ".pyc")
    return {path.relative_to(root): path.read_bytes() for root, path in paths}


def do_the_main_job(server):
    model = server.fit(TABLE, "minutes", options={"boost": True})
    low, median, high = server.ask(model, "quantiles", ROW)["quantiles"][0]
    assert 20 < low < median < high < 45
    for route in ("quantiles", "intervals", "cdf", "density", "mean", "samples", "evaluate"):
        server.ask(model, route, [ROW] * 2000 + [{**ROW, "stops": None}])
    for path in ("/", "/docs", "/docs/swagger-ui.css", *(f"/models/{model['id']}/{end}" for end in ("report", "vine"))):
        assert server.http.get(path).status_code == 200


@pytest.mark.slow
def test_a_wheel_compiles_once_before_it_is_ready_and_never_writes_to_its_install(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    command, packages = installed(next(tmp_path.glob("*.whl")), tmp_path / "environment")
    assert package_files(packages) == package_files(ROOT)
    cache, before = tmp_path / "kernels", files_in(packages)
    settings = {"command": command, "env": {"NUMBA_CACHE_DIR": str(cache)}}
    with Server(**settings):
        wait_for(lambda: list(cache.glob("*/fitting.done")))
        compiled = files_in(cache)
    assert any(path.suffix == ".nbc" for path in compiled)
    with Server(**settings) as server:
        do_the_main_job(server)
    assert files_in(cache) == compiled
    assert files_in(packages) == before


def test_a_git_url_installs_the_same_files(tmp_path, need, sqlite):
    need(shutil.which("git"), "git is not installed")
    (source := tmp_path / "source").mkdir()
    copy([*PACKAGES, "pyproject.toml", "README.md", "LICENSE", ".gitignore"], source)
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test", "--no-gpg-sign"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", *step, cwd=source)
    command, packages = installed(f"git+{source.as_uri()}", tmp_path / "environment")
    assert package_files(packages) == package_files(ROOT)
    assert all(path.name.startswith("vinequant") for path in packages.iterdir() if path.is_dir())
    with Process("migrate", command=command, database=sqlite) as migration:
        assert migration.process.wait() == 0


@pytest.mark.slow
def test_the_dockerfiles_install_does_the_main_job(tmp_path):
    build_stage = (ROOT / "Dockerfile").read_text().split("\nFROM ")[0]
    (source := tmp_path / "source").mkdir()
    copy([name for line in re.findall(r"^COPY (.*) \S+$", build_stage, re.M) for name in line.split()], source)
    (script,) = re.findall(r"^RUN python (.*)$", build_stage, re.M)
    prefix = Path(tmp_path, "vinequant")
    run("sh", "-c", f"{sys.executable} {script.replace('/opt/vinequant', str(prefix))}", cwd=source)
    shutil.rmtree(source)
    with Server(command=[str(prefix / "bin" / "vinequant")], env={"NUMBA_CACHE_DIR": str(tmp_path)}) as server:
        do_the_main_job(server)


def test_the_package_imports_beside_files_named_like_its_folders(tmp_path):
    for name in PACKAGES:
        (tmp_path / f"{name}.py").write_text("raise RuntimeError('the user\\'s own')")
    run(sys.executable, "-c", "import vinequant, vinequant.sklearn; vinequant.fit, vinequant.Model", cwd=tmp_path)
