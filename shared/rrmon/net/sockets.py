"""TCP and TLS connections to checked addresses, which another thread can call off."""

import errno
import os
import selectors
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import TypeVar

import httpx

from rrmon.net.policy import UrlPolicy

POLL_S = 0.1

T = TypeVar("T")


@cache
def default_tls() -> ssl.SSLContext:
    """Trusts the usual authorities, or those that SSL_CERT_FILE or SSL_CERT_DIR names."""
    return httpx.create_ssl_context()


def patiently(step: Callable[[], T], timeout: float | None, cancel: threading.Event | None) -> T:
    """Repeats a step that times out after POLL_S until it works, is called off or has taken too long."""
    started = time.monotonic()
    while cancel is None or not cancel.is_set():
        with suppress(TimeoutError):
            return step()
        if timeout is not None and time.monotonic() - started > timeout:
            raise TimeoutError(f"no answer for {timeout:g} s")
    raise ConnectionAbortedError("stopped")


def connect(
    policy: UrlPolicy, host: str, port: int, timeout: float | None, cancel: threading.Event | None
) -> socket.socket:
    """Resolves once and connects to an address that passed, so a name cannot change its meaning between."""
    *others, last = policy.resolve(host, port)
    for address in others:
        with suppress(OSError):
            return _connect(address, port, timeout, cancel)
    return _connect(last, port, timeout, cancel)


def start_tls(
    plain: socket.socket,
    context: ssl.SSLContext,
    host: str | None,
    timeout: float | None,
    cancel: threading.Event | None,
) -> ssl.SSLSocket:
    secure = context.wrap_socket(plain, server_hostname=host, do_handshake_on_connect=False)
    try:
        patiently(secure.do_handshake, timeout, cancel)
    except OSError:
        secure.close()
        raise
    return secure


def send_all(
    connection: socket.socket, data: bytes, timeout: float | None, cancel: threading.Event | None
) -> None:
    left = memoryview(data)
    while left:
        left = left[patiently(partial(connection.send, left), timeout, cancel) :]


def is_readable(source: socket.socket) -> bool:
    return source.fileno() < 0 or _is_ready(source, selectors.EVENT_READ, 0)


def _connect(address: str, port: int, timeout: float | None, cancel: threading.Event | None) -> socket.socket:
    connection = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)

    def outcome() -> int:
        if not _is_ready(connection, selectors.EVENT_WRITE, POLL_S):
            raise TimeoutError
        return connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)

    try:
        connection.setblocking(False)
        code = connection.connect_ex((address, port))
        if code in (errno.EINPROGRESS, errno.EWOULDBLOCK):
            code = patiently(outcome, timeout, cancel)
        if code:
            raise OSError(code, os.strerror(code))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(POLL_S)
    except OSError:
        connection.close()
        raise
    return connection


def _is_ready(connection: socket.socket, event: int, timeout: float) -> bool:
    with selectors.DefaultSelector() as selector:
        selector.register(connection, event)
        return bool(selector.select(timeout))
