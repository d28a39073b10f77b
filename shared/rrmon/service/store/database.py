"""Connections, transactions and migrations, for SQLite and PostgreSQL alike."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from sqlalchemy import Connection, Engine, Insert, Table, create_engine, event, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError, OperationalError

from rrmon.errors import UsageError
from rrmon.service.errors import DiskFullError, StorageError

P = ParamSpec("P")
T = TypeVar("T")

_MIGRATION_LOCK = 0x72726D6F6E
_SQLITE_PRAGMAS = (
    "auto_vacuum=INCREMENTAL",  # so that a consumed upload gives its room back
    "journal_mode=WAL",
    "synchronous=NORMAL",
    f"journal_size_limit={16 << 20}",
)


class Store:
    def __init__(self, url: str) -> None:
        self.engine = _engine(url)
        self.is_sqlite = self.engine.dialect.name == "sqlite"

    def reading(self) -> AbstractContextManager[Connection]:
        return self._connection()

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self._connection() as db:
            if self.is_sqlite:
                db.exec_driver_sql("BEGIN IMMEDIATE")  # a read that later turns into a write could not wait
            yield db
            db.commit()

    def read(self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        with self.reading() as db:
            return query(db, *args, **kwargs)

    def write(self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        with self.writing() as db:
            return change(db, *args, **kwargs)

    def migrate(self) -> None:
        from alembic import command  # here, because workers never need it
        from alembic.config import Config
        from alembic.util import CommandError

        config = Config()
        config.set_main_option("script_location", "rrmon.service.store:migrations")
        with self.writing() as db:
            if not self.is_sqlite:
                db.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
            config.attributes["connection"] = db
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise StorageError(f"the database is of a newer rrmon ({error}); upgrade rrmon") from error

    def release_free_space(self) -> None:
        if self.is_sqlite:
            with self._connection() as db:
                driver: Any = db.connection.driver_connection
                if db.exec_driver_sql("PRAGMA freelist_count").scalar_one() > 256:
                    driver.executescript("PRAGMA incremental_vacuum(16384)")

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as db:
                yield db
        except DBAPIError as error:
            cause = str(error.orig).partition("\n")[0]
            if any(sign in cause for sign in ("is full", "No space", "disk I/O")):
                raise DiskFullError(
                    f"the database cannot be written ({cause}); free some disk space"
                ) from error
            if isinstance(error, OperationalError) or "not a database" in cause:
                raise StorageError(f"the database is not available ({cause})") from error
            raise


def _engine(text: str) -> Engine:
    strict_json = partial(json.dumps, allow_nan=False, separators=(",", ":"))
    options: dict[str, Any] = {"json_serializer": strict_json, "hide_parameters": True, "max_overflow": 64}
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise UsageError("RRMON_DATABASE_URL is not a URL such as postgresql://host/rrmon") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        try:
            return create_engine(url.set(drivername="postgresql+psycopg"), pool_pre_ping=True, **options)
        except ImportError:
            raise UsageError("PostgreSQL needs an extra: pip install 'rrmon[cluster]'") from None
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise UsageError("RRMON_DATABASE_URL must name PostgreSQL or an SQLite file")
    Path(str(url.database)).parent.mkdir(parents=True, exist_ok=True)
    engine = create_engine(url, connect_args={"timeout": 30, "isolation_level": None}, **options)
    event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(driver: Any, _record: Any) -> None:
    is_new = driver.execute("PRAGMA page_count").fetchone()[0] == 0
    for pragma in _SQLITE_PRAGMAS[0 if is_new else 1 :]:  # setting auto_vacuum again would be a write
        driver.execute(f"PRAGMA {pragma}")


def put(db: Connection, table: Table, rows: Sequence[Mapping[str, Any]], *, replace: bool) -> None:
    """Insert rows. One whose key is taken replaces the old row, or is dropped."""
    if rows:
        db.execute(_upsert(db.dialect.name, table, replace), rows)


@cache
def _upsert(dialect: str, table: Table, replace: bool) -> Insert:
    insert = sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)
    if not replace:
        return insert.on_conflict_do_nothing()
    values = {column.name: insert.excluded[column.name] for column in table.c if not column.primary_key}
    return insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=values)
