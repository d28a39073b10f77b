"""The sender's client."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from rrmon.client.base import Body, Client
from rrmon.client.models import JOIN_HEADER, STREAM_HEADER, Edge, Reference
from rrmon.scoring.result import Result, SecondRow
from rrmon.wire.header import Mode

_RESULT = TypeAdapter(Result)


@dataclass(frozen=True)
class FeatureResponse:
    stream: str
    """Differs between two references that had the same id."""
    join_after: int
    """Chunks up to this one are too old to matter to a live delivery that starts now."""
    blocks: Iterator[bytes]
    """No bytes at all if the reference has not started."""


class SenderClient(Client[Reference]):
    _collection = "/v1/references"
    _shown = Reference

    def create(
        self,
        source: str,
        *,
        id: str | None = None,
        model: str | None = None,
        mode: Mode | None = None,
        labels: Mapping[str, str] | None = None,
        **options: Any,
    ) -> Reference:
        """`options` are the other fields of the request, such as `budget_kbps` and `publish_to`."""
        return self._create(source=source, id=id, model=model, mode=mode, labels=labels, **options)

    def features(self, id: str, *, budget_kbps: float | None = None) -> Iterator[bytes]:
        """The bytes of a whole feature file, as they arrive."""
        path = self._path(id, "features")
        with self._request("GET", path, {"budget_kbps": budget_kbps}, patient=True) as response:
            yield from response.iter_bytes()

    @contextmanager
    def poll_features(
        self, id: str, after: int, *, wait: float = 0, budget_kbps: float | None = None
    ) -> Iterator[FeatureResponse]:
        """The header, the chunks past number `after`, and the end mark if there is one."""
        query = {"after": after, "wait": wait, "budget_kbps": budget_kbps}
        with self._request("GET", self._path(id, "features"), query) as response:
            join = response.headers.get(JOIN_HEADER, "")
            stream = response.headers.get(STREAM_HEADER, "")
            yield FeatureResponse(stream, int(join) if join.isdecimal() else -1, response.iter_bytes())

    def score(self, id: str, features: Body, *, align: bool = True) -> Result:
        """Have the sender score a delivered video's whole feature stream against reference `id`."""
        path = self._path(id, "scores")
        return _RESULT.validate_json(self._post_features(path, features, {"align": align}, patient=True))

    def send_features(self, id: str, edge: str, features: Body, *, align: bool = True) -> Edge:
        """Add a header and some chunks to `edge`, which the sender scores against reference `id`."""
        query = {"edge": edge, "align": align}
        return Edge.model_validate_json(self._post_features(self._path(id, "scores"), features, query))

    def edge(self, edge: str, *, wait: float = 0) -> Edge:
        return Edge.model_validate_json(
            self._json("GET", self._path(edge, collection="/v1/edges"), {"wait": wait})
        )

    def edge_seconds(self, edge: str, *, after: int | None = None) -> Iterator[SecondRow]:
        return self._items(self._path(edge, "scores", collection="/v1/edges"), SecondRow, {"after": after})
