"""The store by itself."""

import time

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from rrmon.scoring.result import Event, FrameRow, Scores, SecondRow
from rrmon.service.jobs.lease import Lease, LeaseLostError
from rrmon.service.store import resources, retention, schema, scores
from rrmon.service.store.database import Store
from rrmon.service.store.resources import Intake, Kind
from rrmon_sender.settings import SenderSettings


@pytest.fixture
def store(tmp_path):
    store = Store(f"sqlite:///{tmp_path}/test.db")
    store.migrate()
    yield store
    store.engine.dispose()


def make(store, kind=Kind.DELIVERY, id="a", **values):
    return store.write(resources.ensure, kind, id, Intake.SOURCE, {}, due_at=0, **values)[0].key


def second(number, frames=None):
    rows = [FrameRow(n, n / 25, n, 1.5, None) for n in frames or range(25 * number, 25 * number + 25)]
    return Scores(rows, [SecondRow(number, "ok", 1.0, 90.0)], [Event("black", number, number + 0.5)])


def test_the_migrations_make_the_schema_and_may_run_again(store):
    store.migrate()
    with store.reading() as db:
        assert compare_metadata(MigrationContext.configure(db), schema.metadata) == []


def test_the_services_may_use_one_id_in_one_database(store):
    assert len({make(store, kind) for kind in (Kind.REFERENCE, Kind.PUSHED, Kind.DELIVERY)}) == 3


def test_only_the_latest_attempt_can_write(store):
    key, settings = make(store), SenderSettings()
    paused, successor = (Lease(store, settings, store.write(resources.claim, key)) for _ in range(2))
    successor.update(progress=0.5)
    with pytest.raises(LeaseLostError):
        paused.update(progress=0.1)
    assert successor.current().progress == 0.5

    store.write(resources.delete, key)
    retention.clear_away(store)
    assert make(store) != key
    with pytest.raises(LeaseLostError):
        successor.update(progress=0.6)


def test_rows_that_are_written_again_are_read_once(store):
    key = make(store)
    for rows in (second(0, range(10)), second(0), second(0, range(10, 20)), second(1), second(1)):
        store.write(scores.add, key, rows)
    assert [row.frame for row in store.read(scores.frame_rows, key, 4, 999)] == list(range(5, 50))
    assert len(store.read(scores.second_rows, key, -1, 999)) == 2
    assert len(store.read(scores.event_rows, key, (-1, ""), 999)) == 2


def test_a_live_delivery_loses_its_frame_rows_first_and_then_its_seconds(store, monkeypatch):
    now, day = time.time(), 86400
    for number, age in enumerate((8 * day, 2 * day, 0)):
        monkeypatch.setattr(time, "time", lambda age=age: now - age)
        key = make(store, live=True, state="running")
        make(store, id=f"file{number}", state="done")
        store.write(scores.add, key, second(number))
    retention.expire(store, SenderSettings(), (Kind.DELIVERY,))
    assert [row.time_s for row in store.read(scores.second_rows, key, -1, 99)] == [1, 2]
    assert [row.frame for row in store.read(scores.frame_rows, key, -1, 99)] == list(range(50, 75))
    assert [found.id for found in store.read(resources.page, Kind.DELIVERY, 0, 9)] == ["a", "file1", "file2"]
