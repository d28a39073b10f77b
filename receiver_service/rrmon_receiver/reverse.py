"""A delivery that is scored at its sender: its features go there, and the scores come back."""

from collections.abc import Callable
from contextlib import suppress

from rrmon.client import Edge
from rrmon.client.peers import SenderPeer
from rrmon.errors import InputError, ServiceError, UsageError
from rrmon.scoring.result import Result, Scores
from rrmon.service.errors import StorageError
from rrmon.service.jobs import ledger
from rrmon.service.jobs.lease import Lease, LeaseLostError, Wait
from rrmon.service.jobs.outbox import Outbox
from rrmon.service.jobs.recording import Extract, record
from rrmon.service.threads import repeating
from rrmon_receiver.specs import DeliverySpec


class Reverse:
    def __init__(
        self, lease: Lease, spec: DeliverySpec, client: SenderPeer, adjust: Callable[[Result], Result]
    ) -> None:
        self._lease, self._spec, self._client, self._adjust = lease, spec, client, adjust
        own = lease.current()
        self._edge = f"{own.id[:100]}-{own.uid[:8]}"  # other receivers may use the same id
        self._outbox = Outbox(lease, self._send, spec.budget_kbps)

    def run(self, extract: Extract) -> None:
        if not self._lease.current().is_final:
            with self._outbox.running(), repeating(self._try_to_copy, 1.0):
                record(self._lease, self._spec, extract)
        self._outbox.drain()
        if self._lease.current().header is None:
            return
        try:
            edge = self._copy_scores(wait=1.0)
        except (ServiceError, UsageError) as error:
            raise Wait(f"the sender's scores: {error}") from error
        if edge.error:
            raise InputError(f"the sender could not score it: {edge.error}")
        if edge.state not in ("done", "stopped"):
            raise Wait("the sender's scores")

    def _send(self, features: bytes) -> None:
        assert self._spec.reference is not None
        self._client.send_features(self._spec.reference, self._edge, features, align=self._spec.align)

    def _try_to_copy(self) -> None:
        with suppress(ServiceError, UsageError, StorageError, LeaseLostError):  # `run` reports what lasts
            self._copy_scores(wait=0)

    def _copy_scores(self, wait: float) -> Edge:
        edge = self._client.edge(self._edge, wait=wait)
        if edge.result is None:
            return edge
        latest = self._lease.current().latest_second
        after = int(latest["time_s"]) if latest else None
        seconds = list(self._client.edge_seconds(self._edge, after=after))
        # The events come second, so that none is missing from a second that the alert rules see.
        events = list(self._client.edge_events(self._edge, from_s=after))
        with self._lease.writing() as db:
            ledger.record(db, self._lease, Scores(seconds=seconds, events=events), self._adjust(edge.result))
        return edge
