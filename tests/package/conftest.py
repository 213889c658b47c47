import pytest

import vinequant
from harness.tables import DELIVERIES, QUICK


@pytest.fixture(scope="session")
def deliveries():
    return vinequant.fit(DELIVERIES, "minutes", name="deliveries", options=QUICK)


@pytest.fixture(scope="session")
def saved(deliveries, tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "deliveries.vinequant"
    deliveries.save(path)
    return path
