"""Keys, origins and limits."""

import gzip
import io
import resource
import socket
import subprocess
import zipfile
from urllib.parse import urlsplit

import httpx
import polars as pl
import psutil
import pytest
import xlsxwriter

from harness.fitted import Fitted
from harness.processes import COMMAND, Server, environment, wait_for
from harness.tables import QUICK, csv, linear
from vinequant.queries.catalogue import QUERIES

FULL, PREDICT = "full-secret", "predict-secret"
LIMITS = {
    "max_body_bytes": 4_000_000,
    "max_unpacked_bytes": 8_000_000,
    "max_rows": 5000,
    "max_columns": 50,
    "max_cells": 40_000,
    "max_json_values": 50_000,
    "max_answer_values": 10_000,
    "max_queued_fits": 2,
    "max_heavy_requests": 1,
    "max_pause_seconds": 3,
}
HEADROOM = 400 << 20


@pytest.fixture(scope="module")
def guarded():
    """Without a worker, and with little more memory than it takes at rest."""
    with Server("--no-worker", key=FULL, api_keys=f"other, {FULL}", predict_keys=PREDICT, **LIMITS) as server:
        artifact = Fitted(csv(**linear()), options=QUICK).content
        server.model = server.http.post("/models/import", files={"artifact": artifact}).json()
        server.http.post("/preview", files={"data": csv(**linear())}).raise_for_status()
        if psutil.LINUX:
            process = psutil.Process(server.process.pid)
            process.rlimit(resource.RLIMIT_DATA, (process.memory_info().data + HEADROOM, resource.RLIM_INFINITY))
        yield server
        assert not server.events("request failed")


def status_with(server, key, method, path, **more):
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return httpx.request(
        method, server.url + path.format(**server.model), headers=headers, trust_env=False, **more
    ).status_code


@pytest.mark.parametrize(
    ("method", "path", "predicts"),
    [
        ("POST", "/models/{id}/quantiles", True),
        ("POST", "/models/{id}/recalibrate", False),
        ("GET", "/models/{id}", True),
        *(
            ("GET", path, False)
            for path in (
                "/",
                "/models",
                "/metrics",
                "/docs",
                "/aliases",
                "/models/{id}/artifact",
                "/models/{id}/report",
            )
        ),
        *(("POST", path, False) for path in ("/models", "/models/import", "/models/{id}/cancel")),
        ("DELETE", "/models/{id}", False),
        ("PUT", "/aliases/live", False),
    ],
)
def test_a_predict_key_may_only_predict_and_read_a_description(guarded, method, path, predicts):
    body = {"data": {"a": 0, "b": 0, "c": 0}} if method == "POST" else None
    statuses = [status_with(guarded, key, method, path, json=body) for key in (None, FULL[:-1], PREDICT)]
    assert statuses == [401, 401, 200 if predicts else 403]


@pytest.mark.parametrize("name", QUERIES)
def test_a_predict_key_may_ask_every_query(guarded, name):
    body = {"data": [{"a": 0, "b": 0, "c": 0, "y": 0}], **({"upper": 1} if name == "probability" else {})}
    assert status_with(guarded, PREDICT, "POST", f"/models/{{id}}/{name}", json=body) == 200


def test_a_browser_may_send_the_key_as_its_password_and_health_needs_none(guarded):
    assert status_with(guarded, None, "GET", "/", auth=("anyone", FULL)) == 200
    assert [status_with(guarded, None, "GET", path) for path in ("/healthz", "/readyz")] == [200, 200]
    assert "Basic" in httpx.get(guarded.url, trust_env=False).headers["WWW-Authenticate"]
    assert "secret" not in guarded.log


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "http://rebound.example", "Host": "rebound.example"}, 403),
        ({"Origin": "http://localhost:8000", "Host": "localhost:8000"}, 422),
    ],
)
def test_without_keys_only_the_services_own_pages_may_change_anything(server, headers, status):
    assert server.submit(b"y\n1\n", headers=headers).status_code == status


def test_another_origin_cannot_ride_on_a_browsers_password(guarded):
    response = httpx.post(
        f"{guarded.url}/models", auth=("", FULL), headers={"Origin": "https://elsewhere.example"}, trust_env=False
    )
    assert response.status_code == 403


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        (["serve", "--host", "0.0.0.0"], {}, "VINEQUANT_ALLOW_NO_KEYS"),
        (["migrate"], {"max_rows": "many"}, "VINEQUANT_MAX_ROWS"),
        (["migrate"], {"database_url": "mysql://user:secret@host/name"}, "PostgreSQL"),
    ],
)
def test_the_command_refuses_a_bad_start_in_plain_words(tmp_path, arguments, settings, message):
    done = subprocess.run(
        [*COMMAND, *arguments], env=environment(**settings), cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, message in done.stderr) == (1, True)
    assert "Traceback" not in done.stderr
    assert "secret" not in done.stderr


def zipped(name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def parquet(column):
    buffer = io.BytesIO()
    column.to_frame().write_parquet(buffer)
    return buffer.getvalue()


def far_corners():
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "y")
        sheet.write(1_048_575, 16_383, 1)
    return buffer.getvalue()


TOO_LARGE = {
    "body": (lambda: b"y\n" + b"1\n" * 2_100_000, "MAX_BODY_BYTES"),
    "gzip": (lambda: gzip.compress(b"1\n" * 5_000_000) * 200, "MAX_UNPACKED_BYTES"),
    "xlsx": (lambda: zipped("xl/workbook.xml", b" " * 9_000_000), "MAX_UNPACKED_BYTES"),
    "xlsx of two far cells": (far_corners, "MAX_"),
    "parquet rows": (lambda: parquet(pl.repeat(0, 20_000_000, eager=True)), "MAX_ROWS"),
    "parquet text": (
        lambda: parquet(pl.repeat("x" * 100_000, 4000, eager=True).cast(pl.Categorical)),
        "MAX_UNPACKED_BYTES",
    ),
    "rows": (lambda: b"a,y\n" + b"1,2\n" * 900_000, "MAX_ROWS"),
    "empty rows": (lambda: b"a,y\n1,2\n" + b"\n" * 3_000_000, "MAX_ROWS"),
    "columns": (lambda: b"1," * 1_500_000, "MAX_COLUMNS"),
    "cells": (lambda: (b"1," * 19 + b"1\n") * 3000, "MAX_CELLS"),
    "sparse records": (lambda: [{f"c{at % 40}": 1} for at in range(4000)], "MAX_CELLS"),
    "json rows": (lambda: [{"y": 1}] * 100_000, "MAX_ROWS"),
    "json values": (lambda: [[]] * 500_000, "MAX_JSON_VALUES"),
}


@pytest.mark.parametrize("kind", TOO_LARGE)
def test_a_table_past_a_limit_is_refused_in_bounded_memory(guarded, kind):
    make, setting = TOO_LARGE[kind]
    response = guarded.submit(make())
    assert (response.status_code, setting in response.json()["detail"]) == (413, True), response.text


def test_other_things_past_a_limit_are_refused(guarded):
    as_json, path = {"Content-Type": "application/json"}, f"/models/{guarded.model['id']}/samples"
    responses = {
        "MAX_BODY_BYTES": guarded.http.post("/models", content=(b" " * 100_000 for _ in range(50)), headers=as_json),
        "MAX_JSON_DEPTH": guarded.http.post("/models", content=b"[" * 100_000, headers=as_json),
        "MAX_UNPACKED_BYTES": guarded.http.post(
            "/models/import", files={"artifact": zipped("manifest.json", b" " * 9_000_000)}
        ),
        "MAX_ANSWER_VALUES": guarded.http.post(path, json={"data": [[0, 0, 0]] * 1000, "n": 1_000_000}),
    }
    for setting, response in responses.items():
        assert (response.status_code, setting in response.json()["detail"]) == (413, True)


def test_a_full_queue_asks_for_a_retry_and_a_waiting_model_does_not_answer(guarded):
    *accepted, refused = (guarded.submit(csv(**linear(30))) for _ in range(3))
    assert (refused.status_code, "Retry-After" in refused.headers) == (429, True)
    path = accepted[0].headers["Location"]
    assert guarded.http.get(path, headers={"Prefer": "wait=1"}).json()["status"] == "queued"
    assert guarded.http.post(f"{path}/quantiles", json={"data": [[0, 0, 0]]}).status_code == 409
    assert guarded.http.put("/aliases/early", json={"model_id": accepted[0].json()["id"]}).status_code == 409
    assert guarded.http.post(f"{path}/cancel").json()["status"] == "cancelled"
    assert guarded.submit(csv(**linear(30))).status_code == 202


def test_heavy_requests_take_turns_and_a_stalled_one_loses_its_place(guarded):
    def heavy():
        return guarded.http.post("/preview", files={"data": gzip.compress(b"y\n1\n")})

    with socket.create_connection(("127.0.0.1", urlsplit(guarded.url).port)) as stalled:
        head = f"POST /models HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {FULL}\r\nContent-Length: 3000000"
        stalled.sendall(head.encode() + b"\r\n\r\n{")
        assert guarded.ask(guarded.model, "quantiles", [[0, 0, 0]])["quantiles"]
        refused = wait_for(lambda: (response := heavy()).status_code == 429 and response, seconds=3)
        assert "Retry-After" in refused.headers
        assert stalled.recv(100).startswith(b"HTTP/1.1 408")
    assert heavy().status_code == 200
