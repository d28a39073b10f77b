"""From a source to a Video that cleans up after itself."""

import math
import threading
from collections.abc import Callable, Generator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from rrmon.video.decode import DEFAULT_FPS
from rrmon.video.live.feed import Bookmark, Resume
from rrmon.video.live.fetch import Fetcher
from rrmon.video.live.follow import LiveFollower, VodFollower
from rrmon.video.live.manifest import Listing
from rrmon.video.live.playlist import Playlist
from rrmon.video.live.playout import Playout
from rrmon.video.live.source import POLL_S, Cancel, Context, Source
from rrmon.video.live.supervisor import StoppedError, Supervisor, Trouble
from rrmon.video.options import SourceOptions
from rrmon.video.picture import Lull, Picture, Silence, Video

UNATTENDED_WAIT_S = 60.0
"""How long a source that is not up is waited for when there is no `stop` to end the wait."""

Pictures = Generator[Picture | Silence | Lull, None, None]


class Opening:
    """Collects what a video holds on to, so that it is released however the video ends."""

    def __init__(
        self,
        name: str,
        options: SourceOptions,
        resume: Resume | None,
        stop: threading.Event | None,
        on_trouble: Trouble | None,
    ) -> None:
        self.context = Context(name, options, Cancel(stop))
        self.supervisor = Supervisor(self.context, on_trouble, math.inf if stop else UNATTENDED_WAIT_S)
        self.supervisor.was_up = resume is not None
        self.held = ExitStack()
        self.resume = resume

    def owned(self, open_video: Callable[[], Video]) -> Video:
        try:
            video = open_video()
        except BaseException as error:
            self.held.close()
            if not (isinstance(error, Exception) and self.context.cancel.stopped):
                raise
            video = Video(self.context.name, DEFAULT_FPS, _no_pictures(), live=True)
        pictures = self._releasing(video.pictures)
        next(pictures)
        return replace(video, pictures=pictures)

    def _releasing(self, pictures: Pictures) -> Pictures:
        with self.held:
            self.held.callback(pictures.close)
            yield Lull()  # taken at once: a generator that has not started cannot clean up
            yield from pictures

    def play(
        self, source: Source, live: bool, retry: bool, on_bookmark: Callable[[Bookmark], None] | None = None
    ) -> Video:
        context, supervisor = self.context, self.supervisor
        if self.resume and (live or self.resume.bookmark):
            context.timeline.resume(self.resume)
        self.held.callback(supervisor.close)
        supervisor.start(source, retry=retry)
        known_fps = self.resume.fps if self.resume else None
        while not (known_fps or supervisor.first_track or supervisor.backlog.closed):
            if not context.cancel.sleep(POLL_S / 5):
                raise StoppedError
        if supervisor.failure and not supervisor.first_track:
            raise supervisor.failure
        fps = known_fps or (supervisor.first_track.fps if supervisor.first_track else DEFAULT_FPS)
        return Video(context.name, fps, Playout(context, supervisor, live, on_bookmark).pictures(), live=live)

    def follow(self, playlist: Playlist, fetcher: Fetcher, retry: bool) -> Video:
        seen_until = self.resume.clock_s if self.resume else -math.inf
        return self.play(LiveFollower(playlist, fetcher, self.context, seen_until).items, True, retry)

    def play_listing(self, listing: Listing, fetcher: Fetcher) -> Video:
        video = self.play(partial(VodFollower(fetcher, self.context).items, listing), live=False, retry=False)
        duration_s = sum(segment.duration_s for segment in listing.segments)
        return replace(video, frame_count=round(duration_s * video.fps))


def _no_pictures() -> Pictures:
    yield from ()
