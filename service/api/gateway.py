"""What every request passes through: its id, the check of access, errors, the log and the metrics."""

import logging
import os
import re
import sys
import time

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service import logs
from service.api.access import OPEN_PATHS, PREDICTION, Access
from service.api.context import Context
from service.api.problems import problem_response
from service.api.routes.predictions import predict
from service.queries.catalogue import QUERIES

METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS"}
REQUEST_ID = re.compile(rb"[A-Za-z0-9._:-]{1,100}")
NO_SNIFFING = (b"x-content-type-options", b"nosniff")


class Gateway:
    def __init__(self, app: ASGIApp, context: Context) -> None:
        self._app, self._context, self._access = app, context, Access(context.settings)
        self._prefix = context.settings.root_path
        self._logs_requests = logs.logger.isEnabledFor(logging.INFO)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status, route = time.perf_counter(), 0, None
        method, path, headers = scope["method"], self._own_path(scope), dict(scope["headers"])
        given = headers.get(b"x-request-id")
        request_id = given.decode() if given and REQUEST_ID.fullmatch(given) else os.urandom(8).hex()

        async def stamped(message: Message) -> None:
            nonlocal status
            if not status:
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id.encode()), NO_SNIFFING]
            await send(message)

        try:
            self._access.check(method, path, headers)
            if method == "POST" and (match := PREDICTION.fullmatch(path)):
                # Routing and dependencies would cost more than predicting one row does.
                route = f"/models/{{id}}/{match[2]}"
                response = await predict(self._context, Request(scope, receive), headers, match[1], QUERIES[match[2]])
                await response(scope, receive, stamped)
            else:
                await self._app(scope, receive, stamped)
        except Exception as error:
            if status:
                raise
            await problem_response(error, request_id)(scope, receive, stamped)
        finally:
            self._context.release_heavy(scope)
            # Only known methods and route templates become labels, so a caller can't make the metrics grow.
            route, seconds = route or getattr(scope.get("route"), "path", "other"), time.perf_counter() - started
            self._context.metrics.observe(method if method in METHODS else "other", route, status, seconds)
            if self._logs_requests and not (status == 200 and path in OPEN_PATHS):
                fields = {
                    "request_id": request_id,
                    "method": method,
                    "path": path[:200],
                    "status": status,
                    "ms": round(seconds * 1e3, 2),
                }
                _write(logs.line("info", "request", fields))
        return None

    def _own_path(self, scope: Scope) -> str:
        """A proxy may or may not have taken the prefix off. Routing and the check of access must see one path."""
        path: str = scope["path"]
        if self._prefix:
            path = path[len(self._prefix) :] or "/" if f"{path}/".startswith(f"{self._prefix}/") else path
            scope["path"] = self._prefix + path
        return path


def _write(line: bytes) -> None:
    """The logging module would take a fifth of a one-row request's time. A broken log fails no request."""
    try:
        os.write(sys.stderr.fileno(), line)
    except (OSError, ValueError):
        return
