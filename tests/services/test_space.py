"""A disk that is nearly full, as a job sees it."""

import shutil
from types import SimpleNamespace

from rrmon.service import lifecycle
from rrmon.service.jobs.lease import execute
from rrmon.service.store import resources
from rrmon.service.store.database import Store
from rrmon.service.store.resources import Intake, Kind
from rrmon_sender.jobs import JOBS
from rrmon_sender.settings import SenderSettings


def test_a_job_leaves_the_last_of_the_disk_alone_and_says_what_it_waits_for(tmp_path, media, monkeypatch):
    settings = SenderSettings(data_dir=tmp_path, media_root=media)
    with Store(settings.database) as store:
        store.migrate()
        made, _ = store.write(
            lifecycle.create, settings, Kind.REFERENCE, "a", Intake.SOURCE, {"source": "crf42.mp4"}
        )
        with monkeypatch.context() as patch:
            patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=1 << 40, free=1 << 20))
            assert execute(store, settings, JOBS, made.key, 1) is not None
        waiting = store.read(resources.get, made.key)
        assert (waiting.state, waiting.frames) == ("waiting", 0)
        assert "disk" in waiting.waiting_for
        assert execute(store, settings, JOBS, made.key, 2) is None
        done = store.read(resources.get, made.key)
        assert (done.state, done.frames, done.waiting_for) == ("done", 250, None)
