"""Ctrl-C and its kin, taken only where the demo asks for them, so that they never cut the tidying short."""

import signal
import time

_GLANCE_S = 0.1
_received: list[int] = []


def listen() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: _received.append(number))


def check() -> None:
    if _received:
        raise KeyboardInterrupt


def pause(seconds: float = _GLANCE_S) -> None:
    until = time.monotonic() + seconds
    while not _received and (left := until - time.monotonic()) > 0:
        time.sleep(min(left, _GLANCE_S))
    check()
