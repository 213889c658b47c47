"""No small request takes much memory, keeps a place after its client has left, or holds up the event loop."""

import json
import resource
import socket
from contextlib import ExitStack
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil
import pytest

import vinequant
from harness.fitted import quick
from harness.histories import shops
from harness.processes import Server, wait_for
from vinequant.queries.cost import Demand, cost_of
from vinequant.queries.predictor import Predictor
from vinequant.regression.legacy.rearranged import Monotone, RearrangedModel
from vinequant.schema.artifact import Artifact
from vinequant.tables.kinds.spelling import composed

HEADROOM, PLACES = 500 << 20, 2
ROW = {"a": 0, "b": 0, "c": 0, "d": 0}
TABLE = shops(np.random.default_rng(0), 4)
TABLE[list("abcd")] = np.random.default_rng(1).normal(size=(len(TABLE), 4))
TABLE["y"] += 20 * TABLE[list("abcd")].sum(axis=1)


def rearranged(model):
    """As format 3 has four monotone features, which makes the slowest model that can be stored."""
    artifact = Artifact.from_bytes(model.to_bytes())
    names = [artifact.description.features[at] for at in artifact.model.features]
    grid = Monotone(
        np.array([*map(names.index, "abcd")]), np.ones(4), 6 * np.arange(5), np.tile(np.linspace(-2, 2, 6), 4)
    )
    return vinequant.load(replace(artifact, model=RearrangedModel(artifact.model, grid)).to_bytes())


@pytest.fixture(scope="module")
def models():
    series = {"series": ["shop"], "horizon": 4}
    return {
        "monotone": rearranged(quick(TABLE[[*"abcdy"]])),
        "series": quick(TABLE, **series, absent="zero"),
        "monotone-series": rearranged(quick(TABLE, **series)),
    }


@pytest.fixture(scope="module")
def tight(models):
    """With little more memory than it takes at rest."""
    with Server("--no-worker", max_heavy_requests=PLACES) as server:
        for name, model in models.items():
            model_id = server.http.post("/models/import", files={"artifact": model.to_bytes()}).json()["id"]
            server.http.put(f"/aliases/{name}", json={"model_id": model_id})
        server.http.post("/models/series/forecast", json={"steps": 1000}).raise_for_status()
        if psutil.LINUX:
            process = psutil.Process(server.process.pid)
            process.rlimit(resource.RLIMIT_DATA, (process.memory_info().data + HEADROOM, resource.RLIM_INFINITY))
        yield server
        assert not server.events("request failed")


def sent(server, path, fields):
    connection, body = socket.create_connection(("127.0.0.1", urlsplit(server.url).port)), json.dumps(fields)
    connection.sendall(f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
    return connection


def heavy(server):
    return server.http.post("/models/monotone/samples", json={"data": ROW, "n": 400}).status_code


@pytest.mark.slow
def test_many_draws_of_a_monotone_model_take_little_memory(tight):
    assert len(tight.ask({"id": "monotone"}, "samples", ROW, n=40_000)["samples"][0]) == 40_000


@pytest.mark.parametrize(
    ("path", "fields"),
    [
        ("series/forecast", {"steps": 100_000}),
        ("monotone-series/forecast", {"steps": 1000}),
        ("monotone/samples", {"data": ROW, "n": 1_000_000}),
        ("monotone/density", {"data": [ROW] * 60, "values": list(range(2000))}),
        ("monotone/evaluate", {"data": [{**ROW, "y": 1}] * 5000}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_work_that_would_take_minutes_ends_when_its_client_leaves(tight, path, fields):
    def abandoned():
        return sum(line["status"] == 499 for line in tight.events("request"))

    before = abandoned()
    with ExitStack() as clients:
        # The request that looks for a free place may take one from a client, so clients come until none is left.
        wait_for(lambda: clients.enter_context(sent(tight, f"/models/{path}", fields)) and heavy(tight) == 429)
    wait_for(lambda: abandoned() >= before + PLACES and heavy(tight) == 200, seconds=20)


def test_a_forecast_costs_what_its_monotone_and_missing_features_do(models):
    free, constrained = (models[name]._predictor for name in ("series", "monotone-series"))
    lacking = free.artifact.forecaster.next_rows(np.arange(4), 10)
    plain = cost_of(free, Demand(3), 40, np.nan_to_num(lacking)).work
    assert cost_of(free, Demand(3), 40, lacking).work > 10 * plain
    assert cost_of(constrained, Demand(3), 40).work == 6**4 * plain


def test_a_few_rows_may_not_become_millions_of_zeros(tight):
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(40) * 100_000, "min")
    rows = {"at": times.astype(str).tolist(), "y": list(range(40))}
    preview = tight.http.post("/preview", json={"data": rows, "target": "y", "step": "minute", "absent": "zero"})
    batch = {"data": [{**ROW, "shop": "s0", "date": "8000-01-03", "y": 1}], "stray_times": "keep"}
    for response in (preview, tight.http.post("/models/series/recalibrate", json=batch)):
        assert (response.status_code, "`absent`" in response.json()["detail"]) == (413, True)


def test_a_cell_of_a_million_accents_is_read_in_linear_time(tight):
    """Sorting these marks as one run would take hours."""
    label = "a" + "\u0301" * 500_000 + "\u0316" * 500_000
    answer = tight.ask({"id": "series"}, "quantiles", {**ROW, "shop": label, "date": "2023-09-11", label: 1})
    assert "unseen_series" in {item["code"] for item in answer["warnings"]}
    assert composed("e\u0301te\u0301 " * 50) == "\xe9t\xe9 " * 50


def test_a_loaded_forecaster_leaves_nothing_for_its_first_row_to_work_out(models, monkeypatch):
    predictor = Predictor("", Artifact.from_bytes(models["series"].to_bytes())).prepared()
    for name in ("states_at", "find_interventions"):
        monkeypatch.setattr(f"vinequant.regression.forecasting.forecaster.{name}", None)
    x, _ = predictor.read_few({**ROW, "shop": "s0", "date": "2023-09-11"})
    assert predictor.quantiles_of(x, np.array([0.5])).item() == pytest.approx(100, rel=0.3)
