"""Who may do what: keys, and the refusal of requests that another site makes a browser send."""

import base64
import hashlib
import hmac
import ipaddress
import re
from urllib.parse import urlsplit

from pydantic import SecretStr
from starlette.exceptions import HTTPException

from vinequant.queries.catalogue import FORECAST, QUERIES
from vinequant.runtime.settings import Settings

Headers = dict[bytes, bytes]
OPEN_PATHS = ("/healthz", "/readyz")
PREDICTION = re.compile(f"/models/([^/]+)/({'|'.join([*QUERIES, FORECAST])})")
DESCRIPTION = re.compile(r"/models/[^/]+")
CHALLENGE = {"WWW-Authenticate": 'Basic realm="vinequant", charset="UTF-8"'}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _digests(keys: list[SecretStr]) -> list[bytes]:
    return [hashlib.sha256(key.get_secret_value().encode()).digest() for key in keys]


def _is_among(key: bytes, digests: list[bytes]) -> bool:
    """Digests of one length are compared, all of them, so the time shows neither a key's length nor its start."""
    digest = hashlib.sha256(key).digest()
    return sum(hmac.compare_digest(digest, known) for known in digests) > 0


def _key_in(authorization: bytes) -> bytes:
    scheme, _, value = authorization.partition(b" ")
    if scheme.lower() == b"basic":
        try:
            return base64.b64decode(value).partition(b":")[2]
        except ValueError:
            return b""
    return value.strip() if scheme.lower() == b"bearer" else b""


class Access:
    def __init__(self, settings: Settings) -> None:
        self._full, self._predict = _digests(settings.api_keys), _digests(settings.predict_keys)
        self._has_keys = settings.has_keys
        self._is_local = not (settings.has_keys or settings.allow_no_keys or settings.root_path)

    def check(self, method: str, path: str, headers: Headers) -> None:
        authorization = headers.get(b"authorization", b"")
        if self._has_keys and path not in OPEN_PATHS:
            self._check_key(method, path, _key_in(authorization))
        # A browser adds a Basic password to any site's request by itself, but never a Bearer key.
        is_proven = self._has_keys and authorization[:6].lower() == b"bearer"
        if method not in ("GET", "HEAD") and not is_proven and (b"origin" in headers or b"sec-fetch-site" in headers):
            self._check_origin(headers)

    def _check_key(self, method: str, path: str, key: bytes) -> None:
        may_all, may_predict = _is_among(key, self._full), _is_among(key, self._predict)
        if not (may_all or may_predict):
            raise HTTPException(
                401, "Send a valid key as 'Authorization: Bearer KEY', or as the Basic password.", CHALLENGE
            )
        route = {"POST": PREDICTION, "GET": DESCRIPTION}.get(method)
        if not (may_all or (route and route.fullmatch(path))):
            raise HTTPException(403, "This key may only predict and read a model's description.")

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
        if self._is_local and origin.netloc and not is_loopback(origin.hostname or ""):
            raise HTTPException(
                403, "Without keys, pages work only at localhost. Set keys, or VINEQUANT_ALLOW_NO_KEYS."
            )
