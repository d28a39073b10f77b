"""The ways in: a URL, a feed of pushed parts, or a manifest on the disk."""

import threading
from functools import partial
from pathlib import Path

from rrmon.errors import InputError, ServiceError
from rrmon.net.policy import WEB_SCHEMES
from rrmon.net.redact import redact
from rrmon.video.files import open_file
from rrmon.video.live import datagrams
from rrmon.video.live.address import check_source
from rrmon.video.live.body import MAX_DOWNLOAD_BYTES
from rrmon.video.live.feed import Feed, Resume
from rrmon.video.live.fetch import FolderFetcher
from rrmon.video.live.opening import Opening
from rrmon.video.live.playlist import Playlist
from rrmon.video.live.pushed import Pushed
from rrmon.video.live.sessions import Session
from rrmon.video.live.source import OutageError, Source
from rrmon.video.live.supervisor import Trouble
from rrmon.video.live.web import Web
from rrmon.video.options import SourceOptions
from rrmon.video.picture import Video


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
    opening = Opening(redact(url.replace(" ", "%20")), options, resume, stop, on_trouble)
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
    opening = Opening(name, options, resume, stop, None)
    source = Pushed(feed, opening.context, resume).items
    return opening.owned(
        lambda: opening.play(source, not feed.ended(), retry=False, on_bookmark=feed.bookmark)
    )


def open_manifest_file(path: Path, options: SourceOptions) -> Video:
    """Opens nothing outside the manifest's folder. Never give it a file that someone else has uploaded."""
    opening, real = Opening(str(path), options, None, None, None), path.resolve()
    fetcher = FolderFetcher(real)
    playlist = Playlist(real.as_uri(), fetcher, opening.context)
    try:
        listing = playlist.load()
    except (ServiceError, OutageError, OSError) as error:
        raise InputError(str(error)) from None
    if listing.whole_file:
        return open_file(fetcher.locate(listing.segments[0].media.url), options, str(path))
    if listing.ended:
        return opening.owned(lambda: opening.play_listing(listing, fetcher))
    return opening.owned(lambda: opening.follow(playlist, fetcher, retry=False))
