"""What a container changes: its limits, its kernels, and how it is stopped."""

import os
import re
import subprocess
import sys

import kubernetes_validate
import pytest
import yaml

from harness.processes import Process, Server, wait_for
from harness.tables import ROOT, linear, split
from vinequant.queries.catalogue import QUERIES
from vinequant.regression.numerics.machine_code import ORDINARY_FEATURES, ORDINARY_PROCESSOR, is_ordinary_processor
from vinequant.runtime import cgroups
from vinequant.runtime.settings import MIB, Settings

CORES = cgroups.usable_cores(ROOT / "nowhere")
KERNEL = """
from vinequant.regression.numerics.compiling import compiling_alone, kernel

@kernel
def plus(first, second):
    return first + second

@kernel
def double(value):
    return plus(value, value)

with compiling_alone("test"):
    print(double(21), "loaded" if double.stats.cache_hits else "compiled")
"""


@pytest.mark.parametrize(
    ("own", "files", "cores", "memory"),
    [
        ("0::/", {"cpu.max": "50000 100000", "memory.max": "1000"}, 1, 1000),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, CORES, None),
        ("0::/pod/one", {"pod/cpu.max": "9 9", "pod/memory.max": "7", "pod/one/memory.max": "9"}, 1, 7),
        (
            "4:memory:/docker/id\n2:cpu,cpuacct:/docker/id",
            {"cpu/cpu.cfs_quota_us": "100", "cpu/cpu.cfs_period_us": "100", "memory/memory.limit_in_bytes": "5"},
            1,
            5,
        ),
        (
            "4:memory:/\n2:cpu:/",
            {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "9", "memory/memory.limit_in_bytes": str(2**63)},
            CORES,
            None,
        ),
    ],
    ids=["v2", "v2 unlimited", "v2 nested", "v1", "v1 unlimited"],
)
def test_the_limits_of_a_cgroup_are_read(tmp_path, own, files, cores, memory):
    for name, text in {"proc/self/cgroup": own, **{f"sys/fs/cgroup/{name}": files[name] for name in files}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert (cgroups.usable_cores(tmp_path), cgroups.memory_limit(tmp_path)) == (cores, memory)


def test_defaults_follow_the_cgroup_and_a_given_setting_does_not(monkeypatch):
    monkeypatch.setattr(cgroups, "memory_limit", lambda: 1024 * MIB)
    monkeypatch.setattr(cgroups, "usable_cores", lambda: 3)
    monkeypatch.setenv("VINEQUANT_MAX_BODY_BYTES", str(999 * MIB))
    settings = Settings()
    assert (settings.fit_threads, settings.fit_memory_bytes, settings.cache_bytes) == (3, 768 * MIB, 128 * MIB)
    assert settings.max_body_bytes == 999 * MIB


def run_kernel(cache, **more):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), **more}
    return subprocess.check_output([sys.executable, "-c", KERNEL], env=environment, text=True).strip()


def test_a_damaged_kernel_is_compiled_again(tmp_path):
    assert run_kernel(tmp_path) == "42 compiled"
    (path,) = tmp_path.glob("*/*double*.nbc")
    content = bytearray(path.read_bytes())
    content[len(content) // 10] ^= 1
    path.write_bytes(content)
    assert [run_kernel(tmp_path), run_kernel(tmp_path)] == ["42 compiled", "42 loaded"]


def test_a_terminal_is_told_of_compiling_and_a_pipe_is_not(tmp_path):
    def told(cache, reading, writing):
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / cache)}
        subprocess.run([sys.executable, "-c", KERNEL], env=environment, stderr=writing, check=True)
        os.write(writing, b"end")
        return b"compiling" in os.read(reading, 1000)

    assert [told("a", *os.openpty()), told("a", *os.openpty()), told("b", *os.pipe())] == [True, False, False]


def test_a_kernel_is_loaded_though_another_process_compiled_the_one_that_it_calls(tmp_path):
    assert run_kernel(tmp_path) == "42 compiled"
    (path,) = tmp_path.glob("*/*plus*.nbc")
    path.unlink()
    assert [run_kernel(tmp_path), run_kernel(tmp_path)] == ["42 loaded"] * 2


def test_built_kernels_are_loaded_where_the_processor_can_run_them(tmp_path):
    if not is_ordinary_processor():
        pytest.skip(f"this processor can't run {ORDINARY_PROCESSOR} code")
    built, own = tmp_path / "built", tmp_path / "own"
    assert run_kernel(built, NUMBA_CPU_NAME=ORDINARY_PROCESSOR, NUMBA_CPU_FEATURES="") == "42 compiled"
    assert run_kernel(own, VINEQUANT_BUILT_KERNELS=str(built)) == "42 loaded"
    # numba then hides AVX, as an older processor would.
    if ORDINARY_FEATURES:
        assert run_kernel(own, VINEQUANT_BUILT_KERNELS=str(built), NUMBA_ENABLE_AVX="0") == "42 compiled"
        assert [len(list(folder.glob("*/test.done"))) for folder in (built, own)] == [1, 1]
        assert {path.name for path in built.iterdir()}.isdisjoint(path.name for path in own.iterdir())


def test_sigterm_does_not_wait_for_the_compiler(tmp_path):
    with Process("serve", "--port", "0", "--no-worker", env={"NUMBA_CACHE_DIR": str(tmp_path)}) as server:
        wait_for(lambda: list(tmp_path.glob("*/*.lock")))
        assert server.terminate() == 0
    assert not list(tmp_path.glob("*/prediction.done"))


@pytest.mark.slow
def test_with_the_images_kernels_nothing_is_compiled(tmp_path):
    (step,) = re.findall(r"^RUN \S+python (-m vinequant.commands.precompile) ", (ROOT / "Dockerfile").read_text(), re.M)
    built, own, table = tmp_path / "built", tmp_path / "own", linear(3000)
    subprocess.run([sys.executable, *step.split(), built], check=True)
    before = sorted(built.rglob("*"))
    with Server(built_kernels=built, env={"NUMBA_CACHE_DIR": str(own)}) as server:
        for options in ({"boost": True}, {"boost": False, "vine": "D"}, {"preset": "paper"}):
            model = server.fit(split(**table), options=options)
            for route in QUERIES:
                rows = [{"a": 0, "b": 0, "c": 0, "y": 0}, {"a": None, "b": 1, "c": 0, "y": 1}]
                server.ask(model, route, rows, **({"lower": 0} if route == "probability" else {}))
    assert (list(own.rglob("*.nbc")), sorted(built.rglob("*"))) == ([], before)


def test_the_manuals_kubernetes_example_matches_the_schema_and_names_real_settings():
    (text,) = re.findall(r"^```yaml\n(.*?)^```", (ROOT / "docs" / "operations.md").read_text(), re.M | re.S)
    for resource in yaml.safe_load_all(text):
        kubernetes_validate.validate(resource, kubernetes_validate.latest_version(), strict=True)
    assert {name.lower() for name in re.findall(r"VINEQUANT_(\w+)", text)} <= Settings.model_fields.keys()
