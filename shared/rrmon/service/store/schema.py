"""The tables. A change here needs a migration."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData()

resources = Table(
    "resources",
    metadata,
    Column("key", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("kind", Text, nullable=False),
    Column("id", Text, nullable=False),
    Column("uid", Text, nullable=False),
    Column("spec", JSON, nullable=False),
    Column("intake", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("error", Text),
    Column("waiting_for", Text),
    Column("progress", Double),
    Column("version", BigInteger, nullable=False, default=0),
    Column("created_at", Double, nullable=False),
    Column("updated_at", Double, nullable=False),
    # The job
    Column("due_at", Double),
    Column("attempt", BigInteger, nullable=False, default=0),
    Column("streaming", Boolean, nullable=False, default=False),
    Column("stop_requested", Boolean, nullable=False, default=False),
    # Video that is sent to the service
    Column("upload", Integer, nullable=False, default=0),
    Column("upload_ended", Boolean, nullable=False, default=False),
    Column("upload_digest", Text),
    Column("next_part", BigInteger, nullable=False, default=0),
    # Its own features
    Column("header", LargeBinary),
    Column("live", Boolean, nullable=False, default=False),
    Column("last_chunk", BigInteger, nullable=False, default=-1),
    Column("frames", BigInteger, nullable=False, default=0),
    Column("end_mark", LargeBinary),
    Column("resume", JSON(none_as_null=True)),
    Column("published", BigInteger),
    # The features that it is scored against
    Column("reference_key", BigInteger),
    Column("reference_from", BigInteger, nullable=False, default=0),
    Column("puller", BigInteger),
    Column("pulled_at", Double),
    # Its scores, as far as a poll needs them
    Column("checkpoint", LargeBinary),
    Column("outage_from", BigInteger),
    Column("result", JSON(none_as_null=True)),
    Column("latest_second", JSON(none_as_null=True)),
    Column("last_event", JSON(none_as_null=True)),
    UniqueConstraint("kind", "id", name="resources_by_id"),
    Index("resources_by_state", "kind", "state"),
    Index("resources_by_due", "due_at"),
    sqlite_autoincrement=True,  # a key never comes back, so a deleted resource's job cannot hit a new one
)


def _owner() -> Column[int]:
    return Column("resource", BigInteger, primary_key=True)


labels = Table(
    "labels",
    metadata,
    _owner(),
    Column("name", Text, primary_key=True),
    Column("value", Text, nullable=False),
)

parts = Table(
    "parts",
    metadata,
    _owner(),
    Column("number", BigInteger, primary_key=True),
    Column("piece", Integer, primary_key=True),
    Column("stored_at", Double, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

chunks = Table(
    "chunks",
    metadata,
    _owner(),
    Column("number", BigInteger, primary_key=True),
    Column("first_frame", BigInteger, nullable=False),
    Column("stored_at", Double, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Column("thumbnail", LargeBinary),
    Index("chunks_by_frame", "resource", "first_frame", "number"),
)

seconds = Table(
    "seconds",
    metadata,
    _owner(),
    Column("second", BigInteger, primary_key=True),
    Column("stored_at", Double, nullable=False),
    Column("status", Text, nullable=False),
    Column("score", Double),
    Column("quality", Double),
    Column("spatial", Double),
    Column("temporal", Double),
    sqlite_with_rowid=False,
)

frames = Table(
    "frames",
    metadata,
    _owner(),
    Column("last_frame", BigInteger, primary_key=True),
    Column("stored_at", Double, nullable=False),
    Column("packed", LargeBinary, nullable=False),
)

events = Table(
    "events",
    metadata,
    _owner(),
    Column("start_s", Double, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("stored_at", Double, nullable=False),
    Column("end_s", Double, nullable=False),
    sqlite_with_rowid=False,
)

OWNED = (labels, parts, chunks, seconds, frames, events)
"""The tables whose rows belong to a resource."""
