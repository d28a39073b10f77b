"""The ways in: a URL, a feed of pushed parts, or a manifest on the disk."""

import threading
from functools import partial
from pathlib import Path

from rrmon.net.policy import WEB_SCHEMES
from rrmon.net.redact import redact
from rrmon.video.files import open_file
from rrmon.video.live import datagrams
from rrmon.video.live.address import check_source
from rrmon.video.live.body import MAX_DOWNLOAD_BYTES
from rrmon.video.live.feed import Feed, Resume
from rrmon.video.live.fetch import FolderFetcher
from rrmon.video.live.opening import Opening
from rrmon.video.live.pushed import Pushed
from rrmon.video.live.sessions import Session
from rrmon.video.live.source import Source
from rrmon.video.live.supervisor import Trouble
from rrmon.video.live.web import Web
from rrmon.video.options import SourceOptions
from rrmon.video.picture import Video

UNATTENDED_WAIT_S = 60.0
"""How long a URL that is not up is waited for when there is no `stop` to end the wait."""


def open_url(
    url: str,
    options: SourceOptions,
    *,
    spool_dir: Path | None = None,
    max_bytes: int = MAX_DOWNLOAD_BYTES,
    resume: Resume | None = None,
    stop: threading.Event | None = None,
    on_trouble: Trouble | None = None,
) -> Video:
    """Waits until a live source is up, unless it is resumed. If stopped first, the video has no pictures."""
    opening = Opening(redact(url.replace(" ", "%20")), options, resume, stop, on_trouble, UNATTENDED_WAIT_S)
    context = opening.context
    origin = check_source(url, context.policy)
    if origin.scheme in WEB_SCHEMES:
        return opening.owned(Web(opening, url, spool_dir, max_bytes).open)
    if origin.scheme == "srt":
        source: Source = partial(
            datagrams.srt_items, url, origin, context, datagrams.find_srt_ffmpeg(context.name)
        )
    elif origin.scheme in ("udp", "rtp"):
        source = partial(datagrams.udp_items, url, origin, context)
    else:
        source = Session(url, origin, context).items
    return opening.owned(lambda: opening.play(source, live=True, retry=True))


def open_feed(
    feed: Feed,
    name: str,
    options: SourceOptions,
    *,
    resume: Resume | None = None,
    stop: threading.Event | None = None,
) -> Video:
    """The video is live unless the feed has ended already."""
    opening = Opening(name, options, resume, stop)
    source = Pushed(feed, opening.context, resume).items
    return opening.owned(
        lambda: opening.play(source, not feed.ended(), retry=False, on_bookmark=feed.bookmark)
    )


def open_manifest_file(
    path: Path,
    options: SourceOptions,
    name: str | None = None,
    *,
    resume: Resume | None = None,
    stop: threading.Event | None = None,
    on_trouble: Trouble | None = None,
) -> Video:
    """Opens nothing outside the manifest's folder. Never give it a file that someone else has uploaded.

    With no `stop`, a live manifest that stalls is an error.
    """
    opening, real = Opening(name or str(path), options, resume, stop, on_trouble), path.resolve()
    fetcher = FolderFetcher(real)

    def open_whole(url: str) -> Video:
        return open_file(fetcher.locate(url), options, opening.context.name)

    return opening.owned(lambda: opening.play_manifest(real.as_uri(), fetcher, open_whole, stop is not None))
