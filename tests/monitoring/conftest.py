import pytest

from rrmon.service.store import schema
from rrmon.service.store.database import Store
from tests.cluster.postgres import Postgres
from tests.monitoring.kit import Endpoint


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def database(request, tmp_path_factory):
    if request.param == "sqlite":
        with Store(f"sqlite:///{tmp_path_factory.mktemp('store')}/test.db") as store:
            store.migrate()
            yield store
    else:
        with Postgres() as server, Store(server.new_database()) as store:
            store.migrate()
            yield store


@pytest.fixture
def store(database):
    """Empty, on SQLite and then on PostgreSQL."""
    with database.writing() as db:
        for table in schema.metadata.sorted_tables:
            db.execute(table.delete())
    return database


@pytest.fixture
def endpoint():
    with Endpoint() as server:
        yield server
