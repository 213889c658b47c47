"""A connection whose small writes leave together, at the event loop's next turn."""

import asyncio
import fcntl
import socket
import sys
import termios
from contextlib import suppress
from typing import Any

MOST_HELD = 16 * 1024
# macOS's option for the bytes in a socket's send buffer, which Python doesn't name.
SO_NWRITE = 0x1024


def _send_queue(connection: socket.socket) -> int:
    if sys.platform == "darwin":
        return connection.getsockopt(socket.SOL_SOCKET, SO_NWRITE)
    return int.from_bytes(fcntl.ioctl(connection.fileno(), termios.TIOCOUTQ, bytes(4)), sys.byteorder)


class GatheringTransport:
    """uvicorn writes an answer's head and body apart, and each write is a system call that may wake the client.

    Together those took a quarter of a one-row request's time.
    """

    def __init__(self, transport: asyncio.Transport, loop: asyncio.AbstractEventLoop) -> None:
        self._transport, self._loop, self._held = transport, loop, b""
        self.is_closing = transport.is_closing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if len(self._held) + len(data) > MOST_HELD:
            self.flush()
            self._transport.write(data)
            return
        if not self._held:
            self._loop.call_soon(self.flush)
        self._held += data

    def flush(self) -> None:
        held, self._held = self._held, b""
        if held and not self._transport.is_closing():
            self._transport.write(held)

    def unsent(self) -> int:
        """The bytes that the client has yet to take, or 0 once the kernel has them all.

        The loop's buffer alone stands still until the kernel's has drained by a third, which can be megabytes.
        """
        if size := self._transport.get_write_buffer_size():
            with suppress(OSError):
                size += _send_queue(self._transport.get_extra_info("socket"))
        return size

    def write_eof(self) -> None:
        self.flush()
        self._transport.write_eof()

    def close(self) -> None:
        self.flush()
        self._transport.close()
