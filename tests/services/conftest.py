"""One sender and one receiver for the whole session, and the means to start more."""

import os
import uuid
from functools import cache

import pytest

import rrmon
from tests.media import FFMPEG, encode, skvideo_clip
from tests.services.harness import Service
from tests.services.proxy import Proxy


@pytest.fixture(scope="session")
def media(tmp_path_factory):
    """Ten seconds of real footage at 25 fps, with a key frame every second, and encodes of it."""
    folder = tmp_path_factory.mktemp("media")
    key_frames = ("-g", 25, "-sc_threshold", 0)
    reference = folder / "reference.mp4"
    encode(skvideo_clip("bikes"), reference, *key_frames, crf=12, filters="scale=256:112")
    for crf in (22, 32, 42):
        encode(reference, folder / f"crf{crf}.mp4", *key_frames, crf=crf)
    return folder


@pytest.fixture(scope="session")
def compared(media):
    """What `rrmon.compare` says of a file in `media`."""
    return cache(lambda name, **options: rrmon.compare(media / "reference.mp4", media / name, **options))


@pytest.fixture(scope="session")
def pair(tmp_path_factory, media):
    """They share a folder, as they do when both are started with their defaults."""
    folder = tmp_path_factory.mktemp("services")
    (folder / "ffmpeg").symlink_to(FFMPEG)  # for SRT
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(folder), prepend=os.pathsep)
        sender = Service("sender", folder, media_root=media).start()
        receiver = Service("receiver", folder, media_root=media, sender_url=sender.url, workers=1).start()
    try:
        yield sender.ready(), receiver.ready()
    finally:
        receiver.close()
        sender.close()


@pytest.fixture(scope="session")
def sender(pair):
    return pair[0]


@pytest.fixture(scope="session")
def receiver(pair):
    return pair[1]


@pytest.fixture(scope="session")
def reference(sender):
    """The id of a finished reference."""
    sender.client.create("reference.mp4", id="bikes")
    return sender.finished("bikes").id


@pytest.fixture(scope="session")
def delivery(receiver, reference):
    """The id of a finished delivery of it."""
    receiver.client.create("crf32.mp4", id="bikes-32", reference=reference)
    return receiver.finished("bikes-32").id


@pytest.fixture
def id():
    return uuid.uuid4().hex


@pytest.fixture
def start(tmp_path, media):
    """Starts a service of this test's own."""
    started = []

    def start(name, **settings):
        started.append(Service(name, tmp_path, **{"media_root": media} | settings))
        return started[-1].start().ready()

    yield start
    for service in started:
        service.close()


@pytest.fixture
def proxy_to():
    proxies = []

    def proxy_to(service):
        proxies.append(Proxy(service.url))
        return proxies[-1]

    yield proxy_to
    for proxy in proxies:
        proxy.close()
