"""Sending events to webhooks, as the Standard Webhooks specification has it."""

import base64
import hmac
import logging
import re
import socket
import threading
import time
from collections.abc import Collection
from contextlib import closing, suppress
from datetime import UTC, datetime
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import NamedTuple

import orjson

from vinequant.runtime import logs
from vinequant_store.database import Database, Unavailable
from vinequant_store.webhooks import Delivery, Outbox

POLL_SECONDS, ANSWER_SECONDS = 0.25, 10.0
# A delivery whose sender has died is due again so long after it began.
LEASE_SECONDS = ANSWER_SECONDS + 5
# So strict that no other reader of URLs could take it for another host.
_URL = re.compile(r"(https?)://([a-z0-9._-]+|\[[0-9a-f:.]+\])(?::([0-9]{1,5}))?([/?][!\"$-\[\]-~]*)?", re.I | re.A)


class Address(NamedTuple):
    is_secure: bool
    host: str
    port: int
    target: str

    @classmethod
    def of(cls, url: str, allowed: Collection[str]) -> "Address | None":
        """None unless its host and port are among the `allowed` ones."""
        if not (match := _URL.fullmatch(url)):
            return None
        is_secure, host, target = match[1].lower() == "https", match[2].lower(), match[4] or "/"
        port = int(match[3] or (443 if is_secure else 80))
        own = cls(is_secure, host.strip("[]"), port, target if target[0] == "/" else f"/{target}")
        return own if f"{host}:{port}" in allowed else None


def signed(delivery: Delivery) -> tuple[bytes, dict[str, str]]:
    """The body and the headers. The body's time is the event's, and the header's that of this attempt."""
    moment, now = datetime.fromtimestamp(round(delivery.created_at, 3), UTC), str(int(time.time()))
    content = {"type": delivery.type, "timestamp": moment, "data": orjson.Fragment(delivery.data)}
    body, secret = orjson.dumps(content, option=orjson.OPT_UTC_Z), delivery.secret.removeprefix("whsec_")
    signature = hmac.digest(base64.b64decode(secret), f"{delivery.id}.{now}.".encode() + body, "sha256")
    return body, {
        "Content-Type": "application/json",
        "User-Agent": "vinequant",
        "webhook-id": delivery.id,
        "webhook-timestamp": now,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }


def post(address: Address, body: bytes, headers: dict[str, str]) -> int:
    """The answer's status. No redirect is followed, no proxy is asked, and the answer's body is not read."""
    kind = HTTPSConnection if address.is_secure else HTTPConnection
    with closing(kind(address.host, address.port, timeout=ANSWER_SECONDS)) as connection:

        def cut_off() -> None:
            with suppress(OSError, AttributeError):
                connection.sock.shutdown(socket.SHUT_RDWR)

        # The socket's own timeout begins anew with each byte.
        (deadline := threading.Timer(ANSWER_SECONDS, cut_off)).start()
        try:
            connection.request("POST", address.target, body, headers)
            return connection.getresponse().status
        finally:
            deadline.cancel()


class Courier:
    """Each webhook has at most one delivery under way here, on a thread of its own, so a slow one delays no other."""

    def __init__(self, database: Database, allowed: Collection[str]) -> None:
        self._outbox, self._allowed = Outbox(database), allowed
        self._busy, self._has_ended = set[str](), threading.Event()

    def start(self, stopping: threading.Event) -> None:
        """A process that may call no host leaves the deliveries to the others."""
        if self._allowed:
            threading.Thread(target=self._run, args=[stopping], daemon=True).start()

    def _run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self._has_ended.clear()
            try:
                for delivery in self._outbox.claim(LEASE_SECONDS, tuple(self._busy)):
                    self._busy.add(delivery.webhook_id)
                    threading.Thread(target=self._deliver, args=[delivery], daemon=True).start()
            except Exception as error:
                if not isinstance(error, Unavailable):
                    logs.event("looking for deliveries failed", logging.ERROR, **logs.trace_of(error))
            self._has_ended.wait(POLL_SECONDS)

    def _deliver(self, delivery: Delivery) -> None:
        try:
            is_delivered, outcome = self._attempt(delivery)
            fields = {"webhook_id": delivery.webhook_id, "event_id": delivery.id, "outcome": outcome}
            logs.event("event delivered" if is_delivered else "event not delivered", logging.INFO, **fields)
            with suppress(*Unavailable):
                self._outbox.settle(delivery, is_delivered, outcome)
        finally:
            self._busy.discard(delivery.webhook_id)
            self._has_ended.set()

    def _attempt(self, delivery: Delivery) -> tuple[bool, str]:
        if not (address := Address.of(delivery.url, self._allowed)):
            return False, "Its host is no longer among VINEQUANT_WEBHOOK_HOSTS."
        try:
            status = post(address, *signed(delivery))
        except (OSError, HTTPException, UnicodeError) as error:
            return False, f"No answer: {type(error).__name__}"
        return 200 <= status < 300, f"HTTP {status}"
