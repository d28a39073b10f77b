"""Puts the guarded sockets under httpcore."""

import socket
import ssl
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial

import httpcore

from rrmon.net import sockets
from rrmon.net.policy import UrlPolicy


class GuardedBackend(httpcore.NetworkBackend):
    def __init__(self, policy: UrlPolicy, cancel: threading.Event | None) -> None:
        self._policy = policy
        self._cancel = cancel

    def connect_tcp(
        self,
        host: str,
        port: int,
        timeout: float | None = None,
        local_address: str | None = None,
        socket_options: Iterable[httpcore.SOCKET_OPTION] | None = None,
    ) -> httpcore.NetworkStream:
        with _raising(httpcore.ConnectTimeout, httpcore.ConnectError):
            return _Stream(sockets.connect(self._policy, host, port, timeout, self._cancel), self._cancel)


class _Stream(httpcore.NetworkStream):
    def __init__(self, connection: socket.socket, cancel: threading.Event | None) -> None:
        self._socket = connection
        self._cancel = cancel

    def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        with _raising(httpcore.ReadTimeout, httpcore.ReadError):
            return sockets.patiently(partial(self._socket.recv, max_bytes), timeout, self._cancel)

    def write(self, buffer: bytes, timeout: float | None = None) -> None:
        with _raising(httpcore.WriteTimeout, httpcore.WriteError):
            sockets.send_all(self._socket, buffer, timeout, self._cancel)

    def close(self) -> None:
        self._socket.close()

    def start_tls(
        self, ssl_context: ssl.SSLContext, server_hostname: str | None = None, timeout: float | None = None
    ) -> httpcore.NetworkStream:
        with _raising(httpcore.ConnectTimeout, httpcore.ConnectError):
            secure = sockets.start_tls(self._socket, ssl_context, server_hostname, timeout, self._cancel)
        return _Stream(secure, self._cancel)

    def get_extra_info(self, info: str) -> bool | None:
        return sockets.is_readable(self._socket) if info == "is_readable" else None


@contextmanager
def _raising(on_timeout: type[Exception], otherwise: type[Exception]) -> Iterator[None]:
    try:
        yield
    except TimeoutError as error:
        raise on_timeout(str(error)) from error
    except OSError as error:
        raise otherwise(error.strerror or str(error)) from error
