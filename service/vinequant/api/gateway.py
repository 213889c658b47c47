"""What every request passes through: its id, the check of access, errors, the log and the metrics."""

import asyncio
import logging
import os
import re
import sys
import time

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from vinequant.api import parameters
from vinequant.api.access import OPEN_PATHS, PREDICTION, Headers
from vinequant.api.admission import Abandoned
from vinequant.api.context import CONTEXT, Context, Service
from vinequant.api.paths import Paths
from vinequant.api.problems import problem_response
from vinequant.api.routes.predictions import predict
from vinequant.queries.catalogue import QUERIES
from vinequant.runtime import logs
from vinequant.runtime.traces import Span

METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS"}
REQUEST_ID = re.compile(rb"[A-Za-z0-9._:-]{1,100}")
NO_SNIFFING = (b"x-content-type-options", b"nosniff")
LISTS = (b"prefer", b"accept", b"if-match", b"if-none-match")
# The status that nginx logs for a request whose client has left. It is never sent.
CLIENT_LEFT = 499
CUT_OFF = "The service stopped before it could answer (VINEQUANT_DRAIN_SECONDS). Send the request again."


class Gateway:
    def __init__(self, app: ASGIApp, service: Service, paths: Paths) -> None:
        self._app, self._service, self._paths = app, service, paths
        self._logs_requests = logs.logger.isEnabledFor(logging.INFO)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        path = self._paths.own(scope)
        if not (traces := self._service.traces) or path in OPEN_PATHS:
            return await self._serve(scope, receive, send, path, None)
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
        with traces.span("request", "SERVER", headers) as span:
            return await self._serve(scope, receive, send, path, span)

    async def _serve(self, scope: Scope, receive: Receive, send: Send, path: str, span: Span | None) -> None:
        started, status, route, context = time.perf_counter(), 0, None, None
        method, headers, service = scope["method"], dict(scope["headers"]), self._service
        if len(headers) < len(scope["headers"]):
            headers = _joined(scope)
        if method == "HEAD":
            # The server goes by its own scope, and leaves the body out.
            scope = {**scope, "method": "GET"}
        given = headers.get(b"x-request-id")
        request_id = given.decode() if given and REQUEST_ID.fullmatch(given) else os.urandom(8).hex()

        async def stamped(message: Message) -> None:
            nonlocal status
            if not status:
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id.encode()), NO_SNIFFING]
                if scope.get(parameters.KEY):
                    message["headers"] = parameters.with_header(message["headers"], scope)
            await send(message)

        try:
            if path not in OPEN_PATHS:
                caller = await service.access.caller(scope["method"], path, headers)
                context = scope[CONTEXT] = Context(service, caller, span.traceparent if span else None)
            if scope["query_string"] and (known := self._paths.parameters(scope)) is not None:
                parameters.note_unknown(scope, known)
            if context and method == "POST" and (match := PREDICTION.fullmatch(path)) and match[2] in QUERIES:
                # Routing and dependencies would cost more than predicting one row does.
                route = f"/models/{{id}}/{match[2]}"
                response = await predict(context, Request(scope, receive), headers, match[1], match[2])
                await response(scope, receive, stamped)
            else:
                await self._app(scope, receive, stamped)
        except asyncio.CancelledError:
            if status or not service.stopping.is_set():
                raise
            await problem_response(HTTPException(503, CUT_OFF), request_id)(scope, receive, stamped)
        except Abandoned:
            status = CLIENT_LEFT
        except Exception as error:
            if status:
                raise
            if isinstance(error, HTTPException) and error.status_code == 405:
                error.headers = {"Allow": self._paths.allowed(scope)}
            await problem_response(error, request_id)(scope, receive, stamped)
        finally:
            if context:
                context.release_heavy(scope)
            # Only known methods and route templates become labels, so a caller can't make the metrics grow.
            route, seconds = route or getattr(scope.get("route"), "path", "other"), time.perf_counter() - started
            service.metrics.observe(verb := method if method in METHODS else "other", route, status, seconds)
            whose = (
                {}
                if not context
                else {"workspace": context.caller.workspace, "key": context.caller.name, "model_id": context.model_id}
            )
            if span:
                facts = {"http.request.method": verb, "http.route": route, "http.response.status_code": status}
                span.describe(
                    facts | {f"vinequant.{name}": own for name, own in whose.items()}, f"{verb} {route}", status >= 500
                )
            if self._logs_requests and not (status == 200 and path in OPEN_PATHS):
                fields = {
                    "request_id": request_id,
                    "method": method,
                    "path": path[:200],
                    "status": status,
                    "ms": round(seconds * 1e3, 2),
                    **whose,
                }
                _write(logs.line("info", "request", fields))


def _joined(scope: Scope) -> Headers:
    """Several lines of a header that is a list mean the same as one line with commas."""
    for name in LISTS:
        if len(values := [value for key, value in scope["headers"] if key == name]) > 1:
            scope["headers"] = [*(line for line in scope["headers"] if line[0] != name), (name, b", ".join(values))]
    return dict(scope["headers"])


def _write(line: bytes) -> None:
    """The logging module would take a fifth of a one-row request's time. A broken log fails no request."""
    try:
        os.write(sys.stderr.fileno(), line)
    except (OSError, ValueError):
        return
