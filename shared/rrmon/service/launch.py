"""Runs a service as a process, from its flags to its clean end."""

import fcntl
import logging
import signal
import socket
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

import uvicorn
from fastapi import APIRouter, FastAPI

from rrmon.errors import RrmonError, UsageError
from rrmon.service.app import create_app
from rrmon.service.context import Service
from rrmon.service.embedded.runner import EmbeddedRunner
from rrmon.service.logs import configure_logging
from rrmon.service.routes.health import health_routes
from rrmon.service.settings import Settings
from rrmon.service.store.database import Store
from rrmon.service.store.resources import Kind
from rrmon.service.store.retention import sweeping
from rrmon.service.web.body import PatientProtocol
from rrmon.service.web.watcher import Watcher

log = logging.getLogger(__name__)
S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Definition(Generic[S]):
    """All that tells one service from the other."""

    settings: type[S]
    kinds: tuple[Kind, ...]
    jobs: str
    """module:name of its jobs by kind. Only workers import them."""
    routes: Callable[[Service[S]], Iterable[APIRouter]]


def launch(definition: Definition[S]) -> None:
    for stop_signal in (signal.SIGINT, signal.SIGTERM):  # uvicorn raises them again once it has stopped
        signal.signal(stop_signal, lambda *_: sys.exit(0))
    configure_logging()
    try:
        _serve(definition, definition.settings.from_arguments())
    except (RrmonError, OSError) as error:
        print(f"rrmon-{definition.settings.service}: {error}", file=sys.stderr)
        sys.exit(2)


def _serve(definition: Definition[S], settings: S) -> None:
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(settings))
        stack.enter_context(_only_instance(settings))
        store = Store(settings.database)
        stack.callback(store.engine.dispose)
        store.migrate()
        dispatcher = EmbeddedRunner(store, settings, definition.kinds, definition.jobs)
        service = Service(settings, store, dispatcher, Watcher(store))
        app = create_app(settings, [*definition.routes(service), health_routes(service, definition.kinds)])
        server = _Server(app, service)
        dispatcher.start()
        stack.callback(dispatcher.close)
        stack.enter_context(sweeping(store, settings, definition.kinds))
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        scheme = "https" if settings.tls_cert else "http"
        log.info("rrmon-%s listens on %s://%s:%d", settings.service, scheme, host, listener.getsockname()[1])
        server.run([listener])


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        raise UsageError(f"cannot listen: {error.strerror}; choose another --host or --port") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener


@contextmanager
def _only_instance(settings: Settings) -> Iterator[None]:
    """Two runners on one queue would take each other's jobs."""
    settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (settings.data_dir / f"{settings.service}.lock").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UsageError(f"another one uses {settings.data_dir}; give each its own --data-dir") from None
        yield


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI, service: Service[Settings]) -> None:
        config = uvicorn.Config(
            app,
            http=PatientProtocol,
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,  # a query string may hold a secret
            server_header=False,
            timeout_graceful_shutdown=2,
            ssl_certfile=service.settings.tls_cert,
            ssl_keyfile=service.settings.tls_key,
        )
        try:
            config.load()
        except OSError as error:
            raise UsageError(
                f"the TLS certificate and key cannot be used ({error}); give both in PEM"
            ) from error
        super().__init__(config)
        self._watcher = service.watcher

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._watcher.close()
        await super().shutdown(sockets)
