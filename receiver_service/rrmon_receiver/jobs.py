"""The receiver's job."""

from collections.abc import Callable

from rrmon.errors import UsageError
from rrmon.extraction.extract import Extraction, Position, extract_delivery, extract_reference
from rrmon.models.registry import find_model
from rrmon.scoring.guide import Guide
from rrmon.service.jobs.lease import Job, Lease, Wait
from rrmon.service.jobs.link import Link, link_to, stored_reference
from rrmon.service.jobs.recording import Extract, Recording
from rrmon.service.jobs.scorekeeper import Scorekeeper
from rrmon.service.store import resources
from rrmon.service.store.resources import Kind
from rrmon.video.picture import Video
from rrmon.wire.header import Header
from rrmon_receiver.calibration import calibrator
from rrmon_receiver.pull import Origin, PulledLink, open_copy
from rrmon_receiver.reverse import Reverse
from rrmon_receiver.settings import ReceiverSettings
from rrmon_receiver.specs import DeliverySpec


def run_delivery(lease: Lease) -> None:
    settings, own = lease.settings, lease.current()
    assert isinstance(settings, ReceiverSettings)
    spec = DeliverySpec.model_validate(own.spec)
    if own.is_final and (spec.score_at == "receiver" or own.header is None):
        return
    adjust = calibrator(settings)
    if spec.reference is None:
        _score(lease, spec, _blind_extract(spec), lambda: Scorekeeper(lease, None, adjust=adjust))
    elif spec.score_at == "sender":
        origin = Origin(spec.sender or settings.sender_url, spec.reference, None)
        header = _link(lease, origin, pushed_too=False).archive.header
        if find_model(header.model).needs_hints:
            raise UsageError(f"{header.model} needs the reference's features here; leave out `score_at`")
        with origin.client(settings) as client:
            Reverse(lease, spec, client, adjust).run(_extract(header))
    else:
        origin = Origin(spec.sender or settings.sender_url, spec.reference, spec.budget_kbps)
        link = _link(lease, origin, pushed_too=spec.sender is None)
        with link.following():
            extract = _extract(link.archive.header, _guide(link))
            _score(lease, spec, extract, lambda: Scorekeeper(lease, link, align=spec.align, adjust=adjust))


def _link(lease: Lease, origin: Origin, *, pushed_too: bool) -> Link:
    """A delivery keeps the reference that it first found. Features pushed here go before the sender's."""
    key = lease.current().reference_key
    if key is not None:
        known = stored_reference(lease, key, origin.reference)
        return (
            PulledLink(lease, known) if known.kind == Kind.PULLED else link_to(lease, key, origin.reference)
        )
    pushed = lease.store.read(resources.find, Kind.PUSHED, origin.reference) if pushed_too else None
    return link_to(lease, pushed.key, origin.reference) if pushed else open_copy(lease, origin)


def _guide(link: Link) -> Guide | None:
    if not find_model(link.archive.header.model).needs_hints:
        return None
    link.refresh()
    if not (link.archive.ended or link.archive.header.live):
        raise Wait(link.awaited)
    return Guide(link.archive)


def _extract(reference: Header, guide: Guide | None = None) -> Extract:
    return lambda video, start, _: extract_delivery(video, reference, start, guide)


def _blind_extract(spec: DeliverySpec) -> Extract:
    def extract(video: Video, start: Position, header: Header | None) -> Extraction:
        return extract_reference(video, spec.blind_options(), start, header)

    return extract


def _score(
    lease: Lease, spec: DeliverySpec, extract: Extract, make_keeper: Callable[[], Scorekeeper]
) -> None:
    """Each batch of chunks is stored together with its rows, the result and the checkpoint."""
    if lease.current().end_mark:
        make_keeper().complete()
        return
    with Recording(lease, spec, extract) as recording:
        keeper = make_keeper()
        for batch in recording:
            if keeper.advance(batch) or batch:
                with lease.writing() as db:
                    recording.save(db, batch)
                    keeper.save(db)
    keeper.complete()


JOBS: dict[str, Job] = {Kind.DELIVERY: run_delivery}
