"""Who may do what: keys, and the refusal of requests that another site makes a browser send."""

import asyncio
import base64
import ipaddress
import math
import re
import time
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from vinequant.queries.catalogue import FORECAST, QUERIES
from vinequant.runtime.settings import Settings
from vinequant_store.keys import Keys, Role, digest_of
from vinequant_store.schema import DEFAULT_WORKSPACE

Headers = dict[bytes, bytes]
OPEN_PATHS = ("/healthz", "/readyz")
PREDICTION = re.compile(f"/models/([^/]+)/({'|'.join([*QUERIES, FORECAST])})")
# What a key of the role `predict` may ask, by method.
PREDICTING = {
    "POST": re.compile(f"{PREDICTION.pattern}|/jobs/[^/]+/cancel"),
    "GET": re.compile(r"/models/[^/]+|/jobs(/[^/]+(/result)?)?"),
    "DELETE": re.compile(r"/jobs/[^/]+"),
}
CHALLENGE = {"WWW-Authenticate": 'Basic realm="vinequant", charset="UTF-8"'}
# After the first of these the stored keys are read again behind a request. After the second it waits for that, but
# for no longer than the third.
FRESH_SECONDS, STALE_SECONDS, PATIENCE_SECONDS = 1.0, 3.0, 1.0


class Caller(NamedTuple):
    """A key from the settings has no `name`, and neither has a caller where no key is needed."""

    workspace: str = DEFAULT_WORKSPACE
    name: str | None = None
    role: Role = "full"


ANYONE = Caller()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _key_in(authorization: bytes) -> bytes:
    scheme, _, value = authorization.partition(b" ")
    if scheme.lower() == b"basic":
        try:
            return base64.b64decode(value).partition(b":")[2]
        except ValueError:
            return b""
    return value.strip() if scheme.lower() == b"bearer" else b""


class Access:
    """Keys are looked up by their hashes, so the time shows neither a key's length nor its start."""

    def __init__(self, settings: Settings, keys: Keys) -> None:
        roles: dict[Role, list[str]] = {
            "predict": [key.get_secret_value() for key in settings.predict_keys],
            "full": [key.get_secret_value() for key in settings.api_keys],
        }
        self._set = {digest_of(key.encode()): Caller(role=role) for role, own in roles.items() for key in own}
        self._keys, self._stored, self.has_keys = keys, dict[str, Caller](), settings.has_keys
        self._read_at = -math.inf
        self._reading: asyncio.Task[None] | None = None
        self._is_exposed = settings.allow_no_keys or bool(settings.root_path)

    async def caller(self, method: str, path: str, headers: Headers) -> Caller:
        """Raises an HTTPException, or what the database raises if the stored keys have never been read."""
        authorization = headers.get(b"authorization", b"")
        digest = digest_of(_key_in(authorization)) if authorization else ""
        if not (caller := self._set.get(digest)):
            if (age := time.monotonic() - self._read_at) > FRESH_SECONDS and (authorization or not self.has_keys):
                await self._refresh(age)
            caller = self._stored.get(digest) if self.has_keys else ANYONE
        if not caller:
            detail = "Send a valid key as 'Authorization: Bearer KEY', or as the Basic password."
            raise HTTPException(401, detail, CHALLENGE)
        if caller.role != "full" and not (method in PREDICTING and PREDICTING[method].fullmatch(path)):
            raise HTTPException(403, "This key may only predict and read a model's description.")
        if caller.name is not None and path == "/metrics":
            raise HTTPException(403, "The metrics are of all workspaces, and take one of VINEQUANT_API_KEYS.")
        # A browser adds a Basic password to any site's request by itself, but never a Bearer key.
        is_proven = self.has_keys and authorization[:6].lower() == b"bearer"
        if method != "GET" and not is_proven and (b"origin" in headers or b"sec-fetch-site" in headers):
            self._check_origin(headers)
        return caller

    async def _refresh(self, age: float) -> None:
        """While the database is away, the keys stay as they were last read."""
        if not self._reading or self._reading.done():
            self._reading = asyncio.create_task(self._read())
            self._reading.add_done_callback(lambda done: done.cancelled() or done.exception())
        if age == math.inf:
            await asyncio.shield(self._reading)
        elif age > STALE_SECONDS:
            await asyncio.wait([self._reading], timeout=PATIENCE_SECONDS)
            self._read_at = max(self._read_at, time.monotonic() - FRESH_SECONDS)

    async def _read(self) -> None:
        started, keys = time.monotonic(), await run_in_threadpool(self._keys.all)
        self._stored = {key.digest: Caller(key.workspace, key.name, key.role) for key in keys if not key.revoked_at}
        self._read_at, self.has_keys = started, self.has_keys or bool(keys)

    def _check_origin(self, headers: Headers) -> None:
        try:
            origin = urlsplit(headers.get(b"origin", b"").decode("latin-1"))
        except ValueError:
            origin = urlsplit("")
        site = headers.get(b"sec-fetch-site")
        is_own = (
            site in (b"same-origin", b"none") if site else origin.netloc == headers.get(b"host", b"?").decode("latin-1")
        )
        if not is_own:
            raise HTTPException(403, "A web page of another origin may not send this request.")
        # A site can point its own name at this machine, and is then of the same origin as far as the browser knows.
        if not (self.has_keys or self._is_exposed) and origin.netloc and not is_loopback(origin.hostname or ""):
            raise HTTPException(
                403, "Without keys, pages work only at localhost. Set keys, or VINEQUANT_ALLOW_NO_KEYS."
            )
