"""Real clients and proxies, and connections that are slow or odd."""

import gzip
import json
import shutil
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPResponse

import httpx
import pytest

from harness import proxies
from harness.fitted import Fitted
from harness.processes import Process, Server, wait_for
from harness.tables import QUICK, csv, linear

QUERY = json.dumps({"data": [{"a": 1, "b": 0, "c": 0}]})
UPGRADE = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"
JAVA = """
import java.net.URI;
import java.net.http.*;

class Ask {
    public static void main(String[] arguments) throws Exception {
        var client = HttpClient.newHttpClient();
        var request = HttpRequest.newBuilder(URI.create(arguments[0])).header("Content-Type", "application/json")
            .POST(HttpRequest.BodyPublishers.ofString(arguments[1])).build();
        for (int turn = 0; turn < 2; turn++)
            System.out.println(client.send(request, HttpResponse.BodyHandlers.ofString()).body());
    }
}
"""
NODE = """
const [url, body] = process.argv.slice(1);
for (const turn of [0, 1]) console.log(await (await fetch(url, {method: "POST", body})).text());
"""
CLIENTS = {
    "java": lambda url: ["-XX:TieredStopAtLevel=1", "Ask.java", url, QUERY],
    "curl": lambda url: ["-sS", "--noproxy", "*", "--http2", "-w", r"\n", "-d", QUERY, url, url],
    "node": lambda url: ["--input-type=module", "-e", NODE, url, QUERY],
}


def with_model(server):
    artifact = Fitted(csv(**linear()), options=QUICK).content
    server.model = server.http.post("/models/import", files={"artifact": artifact}).json()
    return server


@pytest.fixture(scope="module")
def impatient():
    """Under a prefix that is also the start of its routes."""
    with Server("--no-worker", root_path="/models", max_pause_seconds=1, max_heavy_requests=1) as server:
        yield with_model(server)
        assert not server.events("request failed")


def connect(server):
    url = httpx.URL(server.url)
    return socket.create_connection((url.host, url.port), timeout=60)


def post(path, body, headers=""):
    return f"POST {path} HTTP/1.1\r\nHost: x\r\n{headers}Content-Length: {len(body)}\r\n\r\n{body}".encode()


def answer_on(connection):
    response = HTTPResponse(connection)
    response.begin()
    return response.status, json.loads(response.read())


@pytest.mark.parametrize("client", CLIENTS)
def test_a_client_with_its_defaults_gets_its_answers(server, model, need, tmp_path, client):
    url = f"{server.url}/models/{model['id']}/quantiles"
    (tmp_path / "Ask.java").write_text(JAVA)
    command = [need(shutil.which(client), f"{client} is not installed"), *CLIENTS[client](url)]
    lines = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=100).splitlines()
    assert list(map(json.loads, lines)) == [server.http.post(url, content=QUERY).json()] * 2


@pytest.mark.parametrize("piece", [1, 150, 10_000])
def test_an_offer_to_upgrade_is_declined_however_the_bytes_arrive(server, model, piece):
    path = f"/models/{model['id']}/mean"
    chunks = f"Transfer-Encoding: chunked\r\n\r\n{len(QUERY):x}\r\n{QUERY}\r\n0\r\n\r\n"
    chunked = f"POST {path} HTTP/1.1\r\nHost: x\r\n{UPGRADE}{chunks}".encode()
    requests = post(path, QUERY, UPGRADE) + chunked + post(path, QUERY, "Connection: close\r\n")
    with connect(server) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start in range(0, len(requests), piece):
            connection.sendall(requests[start : start + piece])
            time.sleep(0.0005)
        assert connection.makefile("rb").read().count(server.http.post(path, content=QUERY).content) == 3


@pytest.mark.parametrize(
    ("request_text", "status"),
    [
        (f"GET /healthz HTTP/1.1\r\nCookie: {'x' * 65_000}\r\n\r\n", 200),
        (f"GET /healthz HTTP/1.1\r\nCookie: {'x' * 66_000}\r\n\r\n", 431),
        (f"GET /healthz HTTP/1.1\r\nCookie: {'x' * 5_000_000}", 431),
        ("GET /healthz HTTP/1.1\r\n" + "A: b\r\n" * 20_000 + "\r\n", 431),
        (f"GET /{'x' * 66_000} HTTP/1.1\r\n\r\n", 431),
        (f"POST /preview HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nA: {'x' * 1_000_000}", 431),
        ("not a request\r\n\r\n", 400),
    ],
    ids=["within", "past", "endless", "many", "url", "trailer", "junk"],
)
def test_headers_past_their_limit_get_a_problem(server, request_text, status):
    with connect(server) as connection:
        connection.sendall(request_text.encode())
        found, body = answer_on(connection)
    assert (found, "MAX_HEADER_BYTES" in body.get("detail", "")) == (status, status == 431)


def test_headers_that_trickle_in_time_out(impatient):
    with connect(impatient) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\n")

        def is_answered():
            connection.sendall(b"A: b\r\n")
            with suppress(BlockingIOError):
                return connection.recv(1, socket.MSG_PEEK)

        connection.setblocking(False)
        wait_for(is_answered, seconds=30)
        connection.settimeout(60)
        assert answer_on(connection)[0] == 408


def test_a_small_body_that_never_ends_loses_its_connection(impatient):
    with connect(impatient) as connection:
        connection.sendall(post("/preview", QUERY)[:-1])
        assert connection.recv(1) == b""


def test_a_client_that_never_reads_its_answer_loses_its_heavy_place(impatient):
    def heavy():
        return impatient.http.post("/preview", files={"data": gzip.compress(b"y\n1\n")}).status_code

    with connect(impatient) as connection:
        connection.sendall(post(f"/models/{impatient.model['id']}/samples", '{"data": [[0,0,0]], "n": 1000000}'))
        assert connection.recv(12) == b"HTTP/1.1 200"
        impatient.wait_for_event("answer not read")
        wait_for(lambda: heavy() == 200, seconds=30)


def test_a_small_answer_comes_in_one_piece_also_to_a_client_that_has_ended_its_sending(server):
    for ends in (False, True) * 20:
        with connect(server) as connection:
            connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n")
            if ends:
                connection.shutdown(socket.SHUT_WR)
            assert connection.recv(4096).endswith(b"\r\n\r\n" + server.http.get("/healthz").content)


def test_head_is_get_without_the_body(server, model):
    for path in (
        "/healthz",
        f"/models/{model['id']}",
        f"/models/{model['id']}/artifact",
        "/docs/swagger-ui.css",
        "/no",
    ):
        head, get = server.http.head(path), server.http.get(path)
        assert (head.status_code, head.headers["Content-Length"]) == (get.status_code, str(len(get.content)))


@pytest.mark.parametrize(
    ("path", "allowed"),
    [("/models", "GET, HEAD, POST"), ("/models/x", "DELETE, GET, HEAD"), ("/models/x/mean", "POST")],
)
def test_allow_lists_every_method_of_a_path(server, path, allowed):
    response = server.http.patch(path)
    assert (response.status_code, response.headers["Allow"]) == (405, allowed)


@pytest.mark.parametrize("lines", [("handling=lenient", "wait=100"), ("wait=100", "wait=0")])
def test_prefer_may_come_in_several_lines_and_its_first_wait_counts(server, lines):
    response = server.submit(csv(**linear()), options=QUICK, headers=[("Prefer", line) for line in lines])
    assert response.status_code == 201


@pytest.mark.parametrize("ending", ["", "/"], ids=["prefix passed on", "prefix taken off"])
def test_behind_nginx_a_prefix_may_be_the_start_of_a_route(impatient, need, ending):
    need(proxies.program("nginx"), "nginx is not installed")
    with (
        proxies.nginx("/models/", impatient.url.removesuffix("/models") + ending) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=60) as http,
    ):
        created = http.post("/models/models", files={"data": csv(**linear())}, data={"target": "y"})
        assert http.get(created.headers["Location"]).json()["id"] == created.json()["id"]
        assert created.json() in http.get("/models/models").json()["items"]
        assert http.post(f"/models/models/{impatient.model['id']}/mean", content=QUERY).status_code == 200
        assert http.get("/models/").headers["Content-Type"].startswith("text/html")
        assert [http.get(f"/models/{path}").status_code for path in ("readyz", "docs", "openapi.json")] == [200] * 3


def has_ipv6():
    with suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True


def test_check_finds_a_service_on_ipv6_and_the_drains_end_is_a_problem():
    with Server("--no-worker", "--host", "::1" if has_ipv6() else "127.0.0.1", drain_seconds=1) as server:
        with Process("check", "--port", str(httpx.URL(server.url).port)) as check:
            assert check.process.wait() == 0
        with connect(server) as connection, ThreadPoolExecutor() as pool:
            connection.sendall(post("/preview", QUERY, "Expect: 100-continue\r\n")[: -len(QUERY)])
            assert connection.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
            code = pool.submit(server.terminate)
            status, problem = answer_on(connection)
        assert (status, problem["status"], "DRAIN_SECONDS" in problem["detail"], code.result()) == (503, 503, True, 0)
