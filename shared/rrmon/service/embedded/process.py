"""The parent's handle on one worker process."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing import Pipe

from rrmon.service.settings import Settings

# Jobs run side by side already, and idle BLAS threads spin.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Worker:
    def __init__(self, settings: Settings, jobs_name: str) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "rrmon.service.embedded.child", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,
                env=_ONE_THREAD | dict(os.environ),
            )
        self._send((settings, jobs_name))
        self.idle_since = time.monotonic()

    @property
    def is_alive(self) -> bool:
        return not self.connection.poll()  # an idle worker says nothing, so this is the end of its pipe

    def start(self, key: int) -> None:
        self._send(key)

    def answer(self) -> tuple[float | None, bool] | None:
        """When the job wants to run again and whether the worker is spent; None if the worker died."""
        try:
            delay, is_spent = self.connection.recv()
        except (EOFError, OSError):
            return None
        self.idle_since = time.monotonic()
        return delay, is_spent

    def kill(self) -> int:
        """Returns the exit status, which tells how a worker that was already dead had died."""
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self.connection.close()
        return self._process.wait()

    def _send(self, order: object) -> None:
        with suppress(OSError):  # `answer` will find it dead
            self.connection.send(order)
