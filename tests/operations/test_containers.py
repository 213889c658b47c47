"""What a container changes: its limits, and the settings of earlier images."""

import re

import kubernetes_validate
import pytest
import yaml

from harness.processes import Server
from harness.tables import QUICK, ROOT, linear, split
from vinequant.runtime import cgroups
from vinequant.runtime.settings import MIB, Settings

CORES = cgroups.usable_cores(ROOT / "nowhere")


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


def test_the_settings_of_earlier_images_are_accepted_and_ignored(tmp_path):
    earlier = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "1", "VINEQUANT_BUILT_KERNELS": "/nowhere"}
    with Server(env=earlier) as server:
        model = server.fit(split(**linear()), options=QUICK)
        assert server.ask(model, "mean", {"a": 1, "b": 0, "c": 0})["mean"] == [pytest.approx(2, abs=0.5)]
    assert not list(tmp_path.iterdir())


def test_the_manuals_kubernetes_example_matches_the_schema_and_names_real_settings():
    (text,) = re.findall(
        r"^```yaml\n(.*?)^```", (ROOT / "docs" / "reference" / "operations.md").read_text(), re.M | re.S
    )
    for resource in yaml.safe_load_all(text):
        kubernetes_validate.validate(resource, kubernetes_validate.latest_version(), strict=True)
    assert {name.lower() for name in re.findall(r"VINEQUANT_(\w+)", text)} <= Settings.model_fields.keys()
