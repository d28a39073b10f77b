"""What a live delivery shows while its reference is missing. The real scores replace it afterwards."""

from dataclasses import asdict, replace

from sqlalchemy import Connection

from rrmon.scoring.result import Event, Result, Scores, SecondRow
from rrmon.service.store import resources, scores


def extend(db: Connection, key: int, result: Result, awaited: str) -> None:
    """Say `no_reference` for every whole second that was seen but could not be scored."""
    own = resources.get(db, key)
    unsaid = int(own.latest_second["time_s"]) + 1 if own.latest_second else 0
    seen = int(own.resume["time_s"]) if own.resume else 0
    if seen <= unsaid:
        return
    first = unsaid if own.outage_from is None else own.outage_from
    rows = [SecondRow(float(second), "no_reference", None, None) for second in range(unsaid, seen)]
    event = Event("no_reference", float(first), float(seen))
    scores.add(db, key, Scores(seconds=rows, events=[event]))
    alignment = replace(result.alignment, state="no_reference")
    result = replace(result, alignment=alignment, events=[*result.events, event])
    shown = {"result": result.to_dict(), "latest_second": asdict(rows[-1]), "waiting_for": awaited}
    resources.update(db, key, outage_from=first, **shown)


def clear(db: Connection, key: int) -> None:
    """Scoring goes on, from the outage's first second."""
    first = resources.get(db, key).outage_from
    if first is not None:
        scores.remove_event(db, key, "no_reference", first)
        before = scores.second_rows(db, key, first - 2, 1) if first else []
        latest = asdict(before[0]) if before else None
        resources.update(db, key, outage_from=None, waiting_for=None, latest_second=latest)
