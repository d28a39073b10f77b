"""What the metrics, the lists and the log make of the database."""

import json
import logging
import threading

from rrmon.service import lifecycle, logs
from rrmon.service.metrics.queues import queue_metrics
from rrmon.service.metrics.streams import stream_metrics
from rrmon.service.store import listing, resources
from rrmon.service.store.listing import Filter
from rrmon.service.store.resources import Intake, Kind
from tests.monitoring.kit import Scored, scores

KINDS = [Kind.DELIVERY]


def scraped(store, most=10):
    with store.reading() as db:
        families = [*queue_metrics(db, KINDS), *stream_metrics(db, KINDS, most)]
    return {(sample.name, *sample.labels.values()): sample.value for f in families for sample in f.samples}


def test_a_deliverys_series_end_with_it(store):
    delivery = Scored(store, reference="r", labels={"cdn": "x"})
    delivery.record(scores([80, 0, 0, 12.5], events=[("freeze", 1, 3.5)]))
    found = scraped(store)
    assert found["rrmon_delivery_quality", "a", "r"] == 12.5
    assert found["rrmon_delivery_events_total", "a", "r", "freeze"] == 1
    assert found["rrmon_delivery_events_total", "a", "r", "black"] == 0
    assert found["rrmon_delivery_alert_firing", "a", "r", "freeze"] == 1
    assert found["rrmon_webhook_backlog",] == 1
    delivery.record(scores([None], 4))
    assert ("rrmon_delivery_quality", "a", "r") not in scraped(store)
    store.write(lifecycle.settle, delivery.key, "done")
    assert not [name for name in scraped(store) if "a" in name]


def test_the_series_are_bounded_and_the_queue_is_counted(store):
    for n in range(3):
        Scored(store, f"d{n}")
        store.write(resources.ensure, Kind.DELIVERY, f"q{n}", Intake.SOURCE, {}, streaming=n == 0)
    found = scraped(store, most=2)
    assert [name[1] for name in found if name[0] == "rrmon_delivery_live"] == ["d0", "d1"]
    assert found["rrmon_unexported_resources", "delivery"] == 1
    assert [found["rrmon_queue_depth", "delivery", work] for work in ("file", "stream")] == [2, 1]


def test_an_overview_that_is_cut_short_loses_the_oldest_finished_deliveries(store):
    keys = [Scored(store, f"d{n}", reference="rs"[n % 2], labels={"n": str(n)}).key for n in range(5)]
    for key in keys[:3]:
        store.write(lifecycle.settle, key, "done")

    def ids(limit=9, **which):
        stamps = store.read(listing.unfinished_first, Kind.DELIVERY, Filter(**which), limit)
        return [keys.index(key) for key, _, _ in stamps]

    assert (ids(), ids(3), ids(1)) == ([3, 4, 2, 1, 0], [3, 4, 2], [3])
    assert (ids(reference="s"), ids(states=["done"], labels=[("n", "1")])) == ([3, 1], [1])


def test_a_jobs_lines_name_it_from_any_thread_and_hold_no_secret(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    logs.configure_logging()
    log = logging.getLogger("rrmon.test")
    with logs.working_on("delivery", "a"):
        thread = threading.Thread(target=log.warning, args=("cannot open %s", 'http://me:pw@host/"\nx'))
        thread.start()
        thread.join()
    log.info("idle")
    first, second = map(json.loads, capsys.readouterr().err.splitlines())
    assert (first["kind"], first["id"], first["level"]) == ("delivery", "a", "warning")
    assert first["message"] == 'cannot open http://***@host/"\nx'
    assert "id" not in second


def test_on_a_terminal_a_line_is_plain_text_that_a_users_words_cannot_break(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    logs.configure_logging()
    logging.getLogger("rrmon.test").info("no %s", "file\n\x1b[2J", extra=logs.about("delivery", "a"))
    assert capsys.readouterr().err.endswith(" INFO delivery a: no file\\n\\x1b[2J\n")
