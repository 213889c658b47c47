"""uvicorn's HTTP/1.1, with what it lacks: declining an upgrade, a limit on headers, and deadlines for slow clients."""

import asyncio
import os
import time
from typing import Any, cast

import httptools
from starlette.exceptions import HTTPException
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from vinequant.api.problems import problem_response
from vinequant.api.transport import GatheringTransport
from vinequant.runtime import logs

# Closing a socket with unread bytes resets it, and the client would lose the refusal.
LINGER_SECONDS = 2
LOOKS_PER_PAUSE = 4


class Protocol(HttpToolsProtocol):
    """A connection has one slow timer, so that a request costs none."""

    def __init__(self, *arguments: Any, header_bytes: int, pause_seconds: float, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._header_bytes, self._pause_seconds = header_bytes, pause_seconds
        self._in_body = self._is_upgrade = self._is_refused = False
        # The bytes that have come since the parser last handed something on. It keeps them all.
        self._held = 0
        self._unsent = 0
        self._read_at = self._written_at = time.monotonic()

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._gathering = GatheringTransport(transport, self.loop)
        super().connection_made(cast(asyncio.Transport, self._gathering))
        self.timeout_keep_alive_task = self.loop.call_later(self.timeout_keep_alive, self.timeout_keep_alive_handler)
        self._timer = self.loop.call_later(self._pause_seconds / LOOKS_PER_PAUSE, self._look)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._unset_keepalive_if_required()
        super().connection_lost(exc)

    def eof_received(self) -> None:
        """The loop closes the connection next, and the client may still be reading."""
        self._gathering.flush()

    def data_received(self, data: bytes) -> None:
        # Empty lines between requests begin none (RFC 9112, section 2.2), so the connection stays idle.
        if not (self._in_body or self._held or (data := data.lstrip(b"\r\n"))):
            return
        self._unset_keepalive_if_required()
        # A body may pause between any two pieces, but headers have one deadline for all of theirs.
        if self._in_body or not self._held:
            self._read_at = time.monotonic()
        while data and not self._is_refused:
            self._held += len(data)
            try:
                self.parser.feed_data(data)
                break
            except httptools.HttpParserUpgrade as upgrade:
                data = self._without_upgrade() + data[upgrade.args[0] :]
            except httptools.HttpParserError:
                self._refuse(400, "The request is not valid HTTP/1.1.")
        if self._held > self._header_bytes:
            self._refuse_headers()

    def _without_upgrade(self) -> bytes:
        """httptools takes what follows `Upgrade` for another protocol. A new parser gets the request without it."""
        if self.parser.get_method() == b"CONNECT":
            self._refuse(400, "This is not a proxy.")
        start = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())
        lines = [name + b": " + value for name, value in self.headers if name != b"upgrade"]
        self.parser, self._held, self._is_upgrade = httptools.HttpRequestParser(self), 0, False
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
        return b"\r\n".join([start, *lines, b"\r\n"])

    def on_message_begin(self) -> None:
        # The piece that ended the request before may have begun this one.
        self._held = self._held or 1
        self._unset_keepalive_if_required()
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        if self._held > self._header_bytes and self._size_of_head() > self._header_bytes:
            self._refuse_headers()
        self._is_upgrade = self.parser.should_upgrade()
        if self._is_refused:
            raise httptools.HttpParserError
        if not self._is_upgrade:
            self._held, self._in_body = 0, True
            super().on_headers_complete()

    def _size_of_head(self) -> int:
        return len(self.url) + sum(len(name) + len(value) + len(b": \r\n") for name, value in self.headers)

    def on_body(self, body: bytes) -> None:
        self._held = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self._is_upgrade:
            self._held, self._in_body = 0, False
            super().on_message_complete()
            if self.cycle.response_complete:
                # The answer came before the body's end, whose bytes have put the idle timer off.
                self._unset_keepalive_if_required()
                self.timeout_keep_alive_task = self.loop.call_later(
                    self.timeout_keep_alive, self.timeout_keep_alive_handler
                )

    def resume_writing(self) -> None:
        self._written_at = time.monotonic()
        super().resume_writing()

    def _look(self) -> None:
        self._timer = self.loop.call_later(self._pause_seconds / LOOKS_PER_PAUSE, self._look)
        now, unsent = time.monotonic(), self._gathering.unsent()
        if not unsent or unsent != self._unsent:
            self._unsent, self._written_at = unsent, now
        if self.flow.read_paused or (self._in_body and self.cycle.waiting_for_100_continue):
            self._read_at = now
        if now - self._written_at > self._pause_seconds:
            logs.event("answer not read")
            self.transport.abort()
        elif self._held and not self._in_body and now - self._read_at > self._pause_seconds:
            self._refuse(408, "The headers came too slowly (VINEQUANT_MAX_PAUSE_SECONDS). Send the request again.")
        elif self._in_body and now - self._read_at > 2 * self._pause_seconds:
            # A heavy upload has been given its 408 by now.
            self.transport.close()

    def _refuse_headers(self) -> None:
        self._refuse(
            431, f"The URL and the headers are over {self._header_bytes:,} bytes (VINEQUANT_MAX_HEADER_BYTES)."
        )

    def _refuse(self, status: int, detail: str) -> None:
        """Answer a request that the app never sees, or sees only a part of, and end the connection."""
        if self._is_refused or self.transport.is_closing():
            self._is_refused = True
            return
        self._is_refused, request_id = True, os.urandom(8).hex()
        logs.event("request refused", request_id=request_id, status=status)
        if self.cycle and not self.cycle.response_complete:
            if self.cycle.response_started or self.pipeline or not self._in_body:
                # The client would take the refusal for the answer to an earlier request.
                self.transport.close()
                return
            self.cycle.disconnected = True
            self.cycle.message_event.set()
        problem = problem_response(HTTPException(status, detail, {"Connection": "close"}), request_id)
        headers = [*self.server_state.default_headers, *problem.raw_headers, (b"x-request-id", request_id.encode())]
        head = b"".join(b"%s: %s\r\n" % header for header in headers)
        self.transport.write(STATUS_LINE[status] + head + b"\r\n" + problem.body)
        self.transport.write_eof()
        self.flow.resume_reading()
        self.loop.call_later(LINGER_SECONDS, self.transport.close)
