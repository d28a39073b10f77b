"""Hands due jobs to warm worker processes. The queue is the resources table itself."""

import logging
import shutil
import signal
import socket
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any

from sqlalchemy import Connection, Row, select

from rrmon.service import lifecycle
from rrmon.service.embedded.process import Worker
from rrmon.service.errors import NotFoundError, StorageError
from rrmon.service.jobs.lease import STORAGE_RETRY_S, spool_of
from rrmon.service.settings import Settings
from rrmon.service.store.database import Store
from rrmon.service.store.resources import Kind
from rrmon.service.store.schema import resources

log = logging.getLogger(__name__)

_TICK_S = 0.2
_IDLE_S = 60.0
_GRACE_S = 2.0
"""For a job to notice that its resource is no longer its own."""
_MOST_WAITING = 2
"""Waiting jobs that may look again at once; more would start a process each."""
_MOST_CRASHES = 3
_MOST_KILLS = 10


@dataclass
class _Run:
    worker: Worker
    attempt: int
    last_chunk: int
    lost_at: float | None = None


class EmbeddedRunner:
    def __init__(self, store: Store, settings: Settings, kinds: tuple[Kind, ...], jobs_name: str) -> None:
        self._store, self._settings, self._jobs_name = store, settings, jobs_name
        c = resources.c
        columns = select(c.key, c.due_at, c.attempt, c.streaming, c.state, c.last_chunk)
        self._pending = columns.where(c.due_at >= 0, c.kind.in_(kinds)).order_by(c.due_at)
        self._runs: dict[int, _Run] = {}
        self._idle: list[Worker] = []
        self._deaths: Counter[int] = Counter()
        self._not_before: dict[int, float] = {}
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._closing = False
        self._thread = threading.Thread(target=self._loop, name="runner", daemon=True)

    def start(self) -> None:
        shutil.rmtree(self._settings.spool_dir, ignore_errors=True)
        self._idle.append(Worker(self._settings, self._jobs_name))
        self._thread.start()

    def submit(self, key: int) -> None:
        with suppress(BlockingIOError):
            self._ringer.send(b"!")

    def close(self) -> None:
        """Workers are simply killed: every job is written to be resumed."""
        self._closing = True
        self.submit(0)
        self._thread.join(3)
        for worker in [*self._idle, *(run.worker for run in self._runs.values())]:
            worker.kill()
        shutil.rmtree(self._settings.spool_dir, ignore_errors=True)

    def _loop(self) -> None:
        while not self._closing:
            try:
                self._tick()
            except (StorageError, OSError) as error:
                log.error("jobs cannot be started: %s", error)
                time.sleep(1)
            except Exception:
                log.exception("jobs cannot be started")
                time.sleep(1)

    def _tick(self) -> None:
        ready = wait([self._bell, *(run.worker.connection for run in self._runs.values())], _TICK_S)
        if self._bell in ready:
            self._bell.recv(4096)
        for key in [key for key, run in self._runs.items() if run.worker.connection in ready]:
            self._collect(key)
        pending = self._store.read(self._read_pending)
        self._kill_overtaken(pending)
        self._start_due(pending)
        if len(self._idle) > 1 and time.monotonic() - self._idle[0].idle_since > _IDLE_S:
            self._idle.pop(0).kill()

    def _read_pending(self, db: Connection) -> dict[int, Row[Any]]:
        return {row.key: row for row in db.execute(self._pending)}

    def _collect(self, key: int) -> None:
        run = self._runs.pop(key)
        answer = run.worker.answer()
        if answer is None:
            self._bury(key, run)
            return
        delay, is_spent = answer
        self._deaths.pop(key, None)
        if delay and delay >= STORAGE_RETRY_S:  # it may have been unable to write this down
            self._not_before[key] = time.time() + delay
        if is_spent:
            run.worker.kill()
        else:
            self._idle.append(run.worker)

    def _bury(self, key: int, run: _Run) -> None:
        """A job is tried again, unless its workers keep dying at the same place."""
        status = self._kill(key, run)
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        log.warning("a worker died (%s)", cause)
        row = self._store.read(self._read_pending).get(key)
        self._deaths[key] = 1 if row and row.last_chunk > run.last_chunk else self._deaths[key] + 1
        if self._deaths[key] >= (_MOST_KILLS if status == -signal.SIGKILL else _MOST_CRASHES):
            message = (
                f"its worker died {self._deaths.pop(key)} times ({cause}); check the video and free memory"
            )
            with suppress(NotFoundError):
                self._store.write(lifecycle.abort, key, "failed", message)

    def _kill(self, key: int, run: _Run) -> int:
        status = run.worker.kill()
        shutil.rmtree(spool_of(self._settings, key), ignore_errors=True)
        return status

    def _kill_overtaken(self, pending: dict[int, Row[Any]]) -> None:
        now = time.monotonic()
        for key, run in list(self._runs.items()):
            if key not in pending or pending[key].attempt > run.attempt:
                run.lost_at = run.lost_at or now
                if now - run.lost_at > _GRACE_S:
                    self._kill(key, self._runs.pop(key))

    def _start_due(self, pending: dict[int, Row[Any]]) -> None:
        """Files and live streams have their own places, so that neither starves the other."""
        now = time.time()
        self._not_before = {key: at for key, at in self._not_before.items() if at > now}
        room = {False: self._settings.workers, True: self._settings.max_streams}
        busy = [pending[key] for key in self._runs if key in pending]
        for row in pending.values():
            if row.due_at > now or row.key in self._runs or row.key in self._not_before:
                continue
            if sum(other.streaming == row.streaming for other in busy) >= room[row.streaming]:
                continue
            if _is_waiting(row) and sum(map(_is_waiting, busy)) >= _MOST_WAITING:
                continue
            self._runs[row.key] = run = _Run(self._free_worker(), row.attempt + 1, row.last_chunk)
            run.worker.start(row.key)
            busy.append(row)

    def _free_worker(self) -> Worker:
        while self._idle:
            worker = self._idle.pop()
            if worker.is_alive:
                return worker
            worker.kill()
        return Worker(self._settings, self._jobs_name)


def _is_waiting(row: Row[Any]) -> bool:
    return row.state not in ("queued", "running")
