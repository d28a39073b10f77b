"""The alerts that have fired, numbered from 1 for each delivery."""

import time
from typing import Any

from sqlalchemy import Connection, Row, case, select

from rrmon.client.alerts import Alert, AlertRule
from rrmon.service.store.schema import alerts

_c = alerts.c


def fire(db: Connection, key: int, number: int, rule: AlertRule, start_s: float) -> Alert:
    values = {"rule": rule.model_dump(), "start_s": start_s, "fired_at": time.time()}
    insert = alerts.insert().values(resource=key, number=number, **values)
    return _shown(db.execute(insert.returning(alerts)).one())


def resolve(db: Connection, key: int, number: int, end_s: float, *, recovered: bool) -> Alert:
    update = alerts.update().where(_c.resource == key, _c.number == number)
    end = case((_c.start_s > end_s, _c.start_s), else_=end_s)  # an event may run ahead of the seconds
    update = update.values(end_s=end, recovered=recovered, resolved_at=time.time())
    return _shown(db.execute(update.returning(alerts)).one())


def page(db: Connection, key: int, after: int, limit: int) -> list[Alert]:
    query = select(alerts).where(_c.resource == key, _c.number > after).order_by(_c.number).limit(limit)
    return [_shown(row) for row in db.execute(query)]


def _shown(row: Row[Any]) -> Alert:
    return Alert.model_validate(
        row._asdict() | {"state": "firing" if row.resolved_at is None else "resolved"}
    )
