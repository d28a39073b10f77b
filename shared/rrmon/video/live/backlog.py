"""The queue between the thread that reads a source and the one that decodes it."""

import threading
import time
from collections import deque

from rrmon.video.live.source import POLL_S, Coded, Item, Shed

MAX_LAG_S = 4.0
"""On top of the source's patience, which grows with the length of its segments."""
_READ_AHEAD_BYTES = 32 << 20
_MOST_BYTES = 128 << 20
_ITEM_BYTES = 2000


class Backlog:
    """A source that can wait does so when this is full. For one that cannot, the oldest video is shed."""

    def __init__(self, cancel: threading.Event) -> None:
        self._cancel = cancel
        self._changed = threading.Condition()
        self._items: deque[tuple[Item, float]] = deque()
        self._bytes = 0
        self.closed = False

    @property
    def empty(self) -> bool:
        return not self._items

    def put(self, item: Item) -> None:
        with self._changed:
            if isinstance(item, Coded) and item.sheddable:
                self._shed_for(item)
            else:
                most = _READ_AHEAD_BYTES if isinstance(item, Coded) else 2 * _MOST_BYTES
                while self._bytes > most and not self._cancel.is_set():
                    self._changed.wait(POLL_S)
            self._append(item)
            self._changed.notify()

    def take(self, timeout: float) -> Item | None:
        with self._changed:
            if not self._items and not self.closed:
                self._changed.wait(timeout)
            if not self._items:
                return None
            item, _ = self._items.popleft()
            self._bytes -= _weight(item)
            if self._bytes < _READ_AHEAD_BYTES / 2:
                self._changed.notify()
            return item

    def close(self) -> None:
        with self._changed:
            self.closed = True
            self._changed.notify()

    def _shed_for(self, item: Coded) -> None:
        """At a key frame, so that decoding can go on from it."""
        lag_s = time.monotonic() - self._items[0][1] if self._items else 0.0
        if (item.packet.is_keyframe and lag_s > MAX_LAG_S + item.patience_s) or self._bytes > _MOST_BYTES:
            self._items.clear()
            self._bytes = 0
            self._append(Shed())

    def _append(self, item: Item) -> None:
        self._items.append((item, time.monotonic()))
        self._bytes += _weight(item)


def _weight(item: Item) -> int:
    return _ITEM_BYTES + (item.packet.size if isinstance(item, Coded) else 0)
