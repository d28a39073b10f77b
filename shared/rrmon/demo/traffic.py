"""Sends the renditions to the services, as files or as live streams."""

import time
from collections.abc import Generator
from contextlib import closing, suppress
from functools import partial
from itertools import count, islice
from typing import Any

from rrmon.client import Delivery, ReceiverClient, SenderClient
from rrmon.client.models import FINAL_STATES
from rrmon.demo import interrupts
from rrmon.demo.programme import Programme
from rrmon.demo.renditions import DELIVERIES, REFERENCE, Rendition, segments
from rrmon.demo.services import patiently
from rrmon.errors import ServiceError

_MARK = {"origin": "rrmon-demo"}
_LIVE_CYCLE_S = 24
_SCORING_S = 300


class Traffic:
    def __init__(self, sender: SenderClient, receiver: ReceiverClient) -> None:
        self._sender, self._receiver = sender, receiver

    def send_files(self, programme: Programme) -> None:
        """Returns once all are scored."""
        with closing(segments(programme, programme.seconds)) as stream:
            seconds = list(islice(stream, programme.seconds))
        for each in (REFERENCE, *DELIVERIES):
            video = b"".join(second[each] for second in seconds)
            self._client(each).upload(each.id, video, **_options(each))
        deadline = time.monotonic() + _SCORING_S
        for each in (REFERENCE, *DELIVERIES):
            while (resource := self._client(each).get(each.id)).state not in FINAL_STATES:
                if time.monotonic() > deadline:
                    raise ServiceError(
                        f"{each.id} is still {resource.state}: {resource.waiting_for or 'no worker'}"
                    )
                interrupts.pause()
            if resource.state != "done":
                raise ServiceError(f"{each.id} {resource.state}: {resource.error or 'by someone else'}")

    def send_live(self, programme: Programme) -> Generator[int, None, None]:
        """Counts the seconds as they go out. The deliveries run one behind, as if through a CDN."""
        on_air = [REFERENCE, *DELIVERIES]
        with closing(segments(programme, _LIVE_CYCLE_S)) as stream:
            earlier, due = next(stream), time.monotonic()
            self._put(REFERENCE, 0, earlier[REFERENCE])
            for number in count(1):
                latest = next(stream)
                due = max(due + 1, time.monotonic() - 1)
                interrupts.pause(due - time.monotonic())
                for each in list(on_air):
                    segment = (number, latest[each]) if each is REFERENCE else (number - 1, earlier[each])
                    if not self._put(each, *segment):
                        on_air.remove(each)
                earlier = latest
                yield number

    def _put(self, rendition: Rendition, number: int, data: bytes) -> bool:
        """False once it has ended, as when someone has stopped it on the dashboard."""
        client = self._client(rendition)
        try:
            patiently(partial(client.put_segment, rendition.id, number, data, **_options(rendition)))
        except ServiceError as error:
            if error.status == 409 and number:
                return False
            raise
        return True

    def deliveries(self) -> list[Delivery]:
        return list(self._receiver.list(labels=_MARK))

    def clear(self) -> None:
        """Deletes what this demo or an earlier one has made, and nothing else."""
        for client in (self._receiver, self._sender):
            for resource in list(client.list(labels=_MARK)):
                with suppress(ServiceError):
                    client.delete(resource.id)

    def _client(self, rendition: Rendition) -> SenderClient | ReceiverClient:
        return self._sender if rendition is REFERENCE else self._receiver


def _options(rendition: Rendition) -> dict[str, Any]:
    labels = {"encode": rendition.about} | _MARK
    return {
        "label": [f"{name}={value}" for name, value in labels.items()],
        "reference": None if rendition is REFERENCE else REFERENCE.id,
    }
