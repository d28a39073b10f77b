"""What webhooks say."""

from datetime import UTC, datetime
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Connection

from rrmon.client.alerts import Alert
from rrmon.service.store import webhooks
from rrmon.service.store.resources import Kind, Resource


def post_alert(db: Connection, delivery: Resource, alert: Alert) -> None:
    _post(db, delivery, f"alert.{alert.state}", alert=alert)


def post_end(db: Connection, resource: Resource) -> None:
    """Of what users create. The resource has its final state."""
    if resource.kind in (Kind.REFERENCE, Kind.DELIVERY):
        found = {"result": resource.result} if resource.kind == Kind.DELIVERY else {"frames": resource.frames}
        _post(db, resource, f"{resource.kind}.ended", state=resource.state, error=resource.error, **found)


def _post(db: Connection, resource: Resource, type: str, **news: Any) -> None:
    subject = {"id": resource.id, "labels": resource.spec.get("labels", {}), "live": resource.live}
    if resource.kind == Kind.DELIVERY:
        subject["reference"] = resource.spec.get("reference")
    body = {"type": type, "timestamp": datetime.now(UTC), "data": subject | news}
    webhooks.add(db, resource, to_json(body).decode())
