"""A worker process: runs the jobs that its parent names, one at a time, and dies with its parent."""

import os
import queue
import signal
import sys
import threading
from multiprocessing.connection import Connection
from pkgutil import resolve_name
from typing import Any

from rrmon.service.jobs.lease import execute
from rrmon.service.logs import configure_logging
from rrmon.service.store.database import Store


def main(descriptor: int) -> None:
    parent = Connection(descriptor)
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(parent, orders), daemon=True).start()
    configure_logging()
    _work(parent, orders)


def _listen(parent: Connection, orders: queue.SimpleQueue[Any]) -> None:
    try:
        while True:
            orders.put(parent.recv())
    finally:
        os.killpg(0, signal.SIGKILL)  # the whole group, so also any ffmpeg that a source has started


def _work(parent: Connection, orders: queue.SimpleQueue[Any]) -> None:
    settings, jobs_name = orders.get()
    jobs = resolve_name(jobs_name)
    store = Store(settings.database)
    while True:
        delay = execute(store, settings, jobs, orders.get())
        is_spent = threading.active_count() > 2  # a thread that would not end may hold a socket
        parent.send((delay, is_spent))


if __name__ == "__main__":
    main(int(sys.argv[1]))
