"""The deliveries' scores, side by side."""

from collections.abc import Iterable

from rrmon.client import Delivery

_ROW = "{:<14}{:<19}{:>8}{:>9}{:>14}   {}"
_LATEST_EVENTS = 2


def score_table(deliveries: Iterable[Delivery]) -> str:
    head = _ROW.format("Delivery", "Encode", "Quality", "Score", "Side channel", "Events")
    return "\n".join([head, *map(_row, deliveries)])


def _row(delivery: Delivery) -> str:
    result, about = delivery.result, delivery.labels.get("encode", "")
    if result is None or delivery.error:
        return _ROW.format(delivery.id, about, "-", "-", "-", delivery.error or delivery.state)
    events = [
        f"{each.kind} {each.start_s:.1f}-{each.end_s:.1f} s" for each in result.events[-_LATEST_EVENTS:]
    ]
    return _ROW.format(
        delivery.id,
        about,
        _figure(result.quality, "{:.1f}"),
        _figure(result.score, "{:.2f}"),
        _figure(result.side_channel_kbps, "{:.0f} kbit/s"),
        ", ".join(events) or "none",
    )


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else form.format(value)
