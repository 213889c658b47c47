"""A body arrives as it was sent, whatever its packaging, or is refused."""

import gzip
import json

import pytest

from harness.processes import Server
from harness.tables import csv, linear

FORM = {"Content-Type": "multipart/form-data; boundary=edge"}
GZIP = {"Content-Encoding": "gzip"}
JSON = {"Content-Type": "application/json"}


def form(**parts):
    """No part has a file name."""
    head = '--edge\r\nContent-Disposition: form-data; name="{}"\r\n\r\n'
    return b"".join(head.format(name).encode() + content + b"\r\n" for name, content in parts.items()) + b"--edge--\r\n"


@pytest.mark.parametrize("pack", [lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode())])
def test_a_part_without_a_file_name_keeps_its_bytes(server, pack):
    answer = server.http.post("/preview", content=form(data=pack("Größe,y\n1,2\n")), headers=FORM)
    assert answer.json()["columns"] == ["Größe", "y"]


def test_a_form_that_is_cut_off_is_refused(server):
    content = form(data=b"a,y\n1,2\n", format=b'{"header": false}').removesuffix(b"\r\n--edge--\r\n")
    answer = server.http.post("/preview", content=content, headers=FORM)
    assert (answer.status_code, "cut off" in answer.json()["detail"]) == (400, True)


@pytest.mark.parametrize("rows", [3, 60_000])
def test_a_gzipped_body_is_unpacked(server, rows):
    bodies = [
        (json.dumps({"data": [{"a": 1.5, "y": 2.5}] * rows}).encode(), JSON),
        (form(data=csv(**linear(rows))), FORM),
    ]
    for content, kind in bodies:
        assert server.http.post("/preview", content=gzip.compress(content), headers=kind | GZIP).json()["rows"] == rows


@pytest.mark.parametrize(
    ("content", "encoding", "status"),
    [(b"{}", "gzip", 400), (gzip.compress(b"{}", mtime=0)[:-4], "gzip", 400), (b"{}", "br", 415)],
)
def test_a_body_that_cannot_be_unpacked_says_so(server, content, encoding, status):
    answer = server.http.post("/preview", content=content, headers=JSON | {"Content-Encoding": encoding})
    assert (answer.status_code, "Content-Encoding" in answer.json()["detail"]) == (status, True)


def test_a_gzipped_body_is_held_to_the_limit_on_unpacked_size(sqlite):
    with Server("--no-worker", database=sqlite, max_unpacked_bytes=2 << 20) as small:
        answer = small.http.post("/preview", content=gzip.compress(b" " * (3 << 20)), headers=JSON | GZIP)
    assert (answer.status_code, "MAX_UNPACKED_BYTES" in answer.json()["detail"]) == (413, True)


def test_kept_columns_come_back_as_text_in_json_and_csv(server, model):
    request = {"files": {"data": b"id,a,b\n007,1,1\nNA,0,0\n"}, "data": {"keep": "id"}}
    route = f"/models/{model['id']}/quantiles"
    assert server.http.post(route, **request).json()["kept"] == {"id": ["007", "NA"]}
    lines = server.http.post(route, **request, headers={"Accept": "text/csv"}).text.splitlines()
    assert [line.split(",")[0] for line in lines] == ["id", "007", "NA"]
