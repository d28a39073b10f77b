import uuid

import pytest

from tests.cluster.footage import Footage
from tests.cluster.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def footage(tmp_path_factory):
    return Footage(tmp_path_factory.mktemp("footage"))


@pytest.fixture
def id():
    return uuid.uuid4().hex
