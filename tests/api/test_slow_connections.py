"""The protocol's deadlines spare clients that are slow or untidy, but alive."""

import socket
import threading
import time
from contextlib import suppress
from functools import partial
from http.client import HTTPResponse

import pytest
import uvicorn
from starlette.responses import Response

from vinequant.api.protocol import Protocol

PAUSE_SECONDS = 0.5
# More than the kernel's buffers hold.
LARGE = 16_000_000


async def zeros(scope, receive, send):
    await Response(bytes(int(scope["path"][1:])))(scope, receive, send)


@pytest.fixture
def connection():
    protocol = partial(Protocol, header_bytes=1000, pause_seconds=PAUSE_SECONDS)
    config = uvicorn.Config(zeros, http=protocol, ws="none", lifespan="off", log_config=None, timeout_keep_alive=3)
    with socket.create_server(("127.0.0.1", 0)) as listener, socket.socket() as client:
        # A small window opens after each read, as one does across a network.
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16_384)
        client.settimeout(30)
        client.connect(listener.getsockname())
        server = uvicorn.Server(config)
        (thread := threading.Thread(target=server.run, args=([listener.dup()],))).start()
        yield client
        server.should_exit = server.force_exit = True
        thread.join()


def ask(connection, size):
    connection.sendall(b"GET /%d HTTP/1.1\r\nHost: x\r\n\r\n" % size)
    response = HTTPResponse(connection)
    response.begin()
    return response


def test_a_slow_but_steady_reader_gets_its_whole_answer(connection):
    response, size = ask(connection, LARGE), 0
    for _ in range(60):
        size += len(response.read(16_384))
        time.sleep(PAUSE_SECONDS / 15)
    assert size + len(response.read()) == LARGE


def test_an_empty_line_between_requests_is_ignored(connection):
    ask(connection, 1).read()
    connection.sendall(b"\r\n")
    time.sleep(2 * PAUSE_SECONDS)
    response = ask(connection, 2)
    assert (response.status, response.read()) == (200, bytes(2))


def test_empty_lines_do_not_keep_an_idle_connection_open(connection):
    ask(connection, 1).read()
    connection.settimeout(0.1)
    for _ in range(300):
        with suppress(TimeoutError):
            try:
                connection.sendall(b"\r\n")
                assert connection.recv(100) == b""
            except ConnectionError:
                pass
            return
    pytest.fail("The connection is still open.")
