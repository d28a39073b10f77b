"""The receiver's client."""

from collections.abc import Iterator, Mapping
from typing import Any

from rrmon.client.base import Body, Client
from rrmon.client.models import BlockMap, Delivery, Receipt
from rrmon.scoring.result import Event, FrameRow, SecondRow


class ReceiverClient(Client[Delivery]):
    _collection = "/v1/deliveries"
    _shown = Delivery

    def create(
        self,
        source: str,
        *,
        reference: str | None = None,
        id: str | None = None,
        sender: str | None = None,
        labels: Mapping[str, str] | None = None,
        **options: Any,
    ) -> Delivery:
        """`options` are the other fields of the request, such as `budget_kbps` and `align`."""
        return self._create(
            source=source, reference=reference, id=id, sender=sender, labels=labels, **options
        )

    def seconds(self, id: str, *, after: int | None = None) -> Iterator[SecondRow]:
        return self._items(self._path(id, "scores"), SecondRow, {"per": "second", "after": after})

    def frames(self, id: str, *, after: int | None = None) -> Iterator[FrameRow]:
        return self._items(self._path(id, "scores"), FrameRow, {"per": "frame", "after": after})

    def events(self, id: str) -> Iterator[Event]:
        return self._items(self._path(id, "events"), Event, {})

    def block_map(self, id: str, frame: int) -> BlockMap:
        return BlockMap.model_validate_json(self._json("GET", self._path(id, "map"), {"frame": frame}))

    def features(self, id: str) -> Iterator[bytes]:
        """The delivery's own feature file, which `SenderClient.score` takes."""
        with self._request("GET", self._path(id, "features"), {}, patient=True) as response:
            yield from response.iter_bytes()

    def push_features(self, reference: str, features: Body, *, stream: str | None = None) -> Receipt:
        """Add a header and some chunks, or a whole feature file, to a reference on the receiver."""
        path = self._path(reference, "features", collection="/v1/references")
        return Receipt.model_validate_json(self._post_features(path, features, stream=stream))
