import os

from vinequant.runtime.blas import hold_to_one_thread

hold_to_one_thread()

# isort: split
import pytest
from hypothesis import HealthCheck, settings

from harness import databases
from harness.processes import Server
from harness.tables import DATA, QUICK, ROOT, csv, linear

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The tests of operations mostly wait, so they are dealt among the others and run while those compute."""
    files = list(dict.fromkeys(item.path for item in items))
    waiting = [path for path in files if path.parent.name == "operations"]
    others = [path for path in files if path not in waiting]
    places = {path: at / len(group) for group in (waiting, others) for at, path in enumerate(group)}
    items.sort(key=lambda item: (places[item.path], item.path))
    # A process starts at the head of its own share, so the long tests go there and none is left for the end.
    longest = [item for item in items if item.path.stem in ("test_faults", "test_replicas")]
    others = [item for item in items if item not in longest]
    items[:] = [
        item
        for at in range(4)
        for item in (*longest[at::4], *others[at * len(others) // 4 : (at + 1) * len(others) // 4])
    ]


@pytest.fixture(scope="session")
def need():
    """Skips a test for want of a program, except in CI, where everything must run."""

    def check(found, reason):
        if not found:
            (pytest.fail if os.environ.get("VINEQUANT_TEST_EVERYTHING") else pytest.skip)(reason)
        return found

    return check


@pytest.fixture(scope="session")
def public():
    def content(name):
        if not (DATA / name).exists():
            pytest.skip(f"the public table {name} is not in ../shared/data")
        return (DATA / name).read_bytes()

    return content


@pytest.fixture
def postgres_is_there(need):
    need(databases.server_is_there(), "no PostgreSQL answers; VINEQUANT_TEST_POSTGRES can name one")


@pytest.fixture
def postgres(postgres_is_there):
    with databases.fresh_database() as url:
        yield url


@pytest.fixture
def sqlite(tmp_path):
    return f"sqlite:///{tmp_path}/vinequant.db"


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def server():
    with Server() as running:
        yield running


@pytest.fixture(scope="session")
def model(server):
    """Of y = 2a - b + noise."""
    return server.fit(csv(**linear(400)), options={**QUICK, "order": ["a", "b"]})


@pytest.fixture
def clone(monkeypatch, tmp_path):
    """The working directory, which has the examples as a clone does."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path
