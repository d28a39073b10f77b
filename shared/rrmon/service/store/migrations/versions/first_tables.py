"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "alerts",
        sa.Column("resource", sa.BigInteger(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("rule", sa.JSON(), nullable=False),
        sa.Column("start_s", sa.Double(), nullable=False),
        sa.Column("end_s", sa.Double(), nullable=True),
        sa.Column("recovered", sa.Boolean(), nullable=True),
        sa.Column("fired_at", sa.Double(), nullable=False),
        sa.Column("resolved_at", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("resource", "number"),
    )
    op.create_table(
        "chunks",
        sa.Column("resource", sa.BigInteger(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("first_frame", sa.BigInteger(), nullable=False),
        sa.Column("stored_at", sa.Double(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("resource", "number"),
    )
    op.create_index("chunks_by_frame", "chunks", ["resource", "first_frame", "number"], unique=False)
    op.create_table(
        "events",
        sa.Column("resource", sa.BigInteger(), nullable=False),
        sa.Column("start_s", sa.Double(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("stored_at", sa.Double(), nullable=False),
        sa.Column("end_s", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("resource", "start_s", "kind"),
        sqlite_with_rowid=False,
    )
    op.create_index("events_by_kind", "events", ["resource", "kind", "start_s"], unique=False)
    op.create_table(
        "frames",
        sa.Column("resource", sa.BigInteger(), nullable=False),
        sa.Column("last_frame", sa.BigInteger(), nullable=False),
        sa.Column("stored_at", sa.Double(), nullable=False),
        sa.Column("second", sa.BigInteger(), nullable=False),
        sa.Column("packed", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("resource", "last_frame"),
    )
    op.create_index("frames_by_second", "frames", ["resource", "second", "last_frame"], unique=False)
    op.create_table(
        "labels",
        sa.Column("resource", sa.BigInteger(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("resource", "name"),
    )
    op.create_table(
        "parts",
        sa.Column("resource", sa.BigInteger(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("piece", sa.Integer(), nullable=False),
        sa.Column("stored_at", sa.Double(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("resource", "number", "piece"),
    )
    op.create_table(
        "resources",
        sa.Column("key", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("spec", sa.JSON(), nullable=False),
        sa.Column("reference", sa.Text(), nullable=True),
        sa.Column("intake", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("waiting_for", sa.Text(), nullable=True),
        sa.Column("progress", sa.Double(), nullable=True),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("updated_at", sa.Double(), nullable=False),
        sa.Column("due_at", sa.Double(), nullable=True),
        sa.Column("attempt", sa.BigInteger(), nullable=False),
        sa.Column("streaming", sa.Boolean(), nullable=False),
        sa.Column("stop_requested", sa.Boolean(), nullable=False),
        sa.Column("upload", sa.Integer(), nullable=False),
        sa.Column("upload_ended", sa.Boolean(), nullable=False),
        sa.Column("upload_digest", sa.Text(), nullable=True),
        sa.Column("next_part", sa.BigInteger(), nullable=False),
        sa.Column("header", sa.LargeBinary(), nullable=True),
        sa.Column("live", sa.Boolean(), nullable=False),
        sa.Column("last_chunk", sa.BigInteger(), nullable=False),
        sa.Column("frames", sa.BigInteger(), nullable=False),
        sa.Column("shed", sa.BigInteger(), nullable=False),
        sa.Column("feature_bytes", sa.BigInteger(), nullable=False),
        sa.Column("chunk_at", sa.Double(), nullable=True),
        sa.Column("end_mark", sa.LargeBinary(), nullable=True),
        sa.Column("resume", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("published", sa.BigInteger(), nullable=True),
        sa.Column("reference_key", sa.BigInteger(), nullable=True),
        sa.Column("reference_from", sa.BigInteger(), nullable=False),
        sa.Column("puller", sa.BigInteger(), nullable=True),
        sa.Column("pulled_at", sa.Double(), nullable=True),
        sa.Column("outage_from", sa.BigInteger(), nullable=True),
        sa.Column("latest_second", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("last_event", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("summary", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("alerting", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("result", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("checkpoint", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("key"),
        sa.UniqueConstraint("kind", "id", name="resources_by_id"),
        sqlite_autoincrement=True,
    )
    op.create_index("resources_by_due", "resources", ["due_at"], unique=False)
    op.create_index("resources_by_kind", "resources", ["kind", "key"], unique=False)
    op.create_index("resources_by_reference", "resources", ["kind", "reference", "key"], unique=False)
    op.create_index("resources_by_state", "resources", ["kind", "state"], unique=False)
    op.create_table(
        "rollups",
        sa.Column("resource", sa.BigInteger(), nullable=False),
        sa.Column("span", sa.BigInteger(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=False),
        sa.Column("second", sa.BigInteger(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("score", sa.Double(), nullable=True),
        sa.Column("quality", sa.Double(), nullable=True),
        sa.Column("spatial", sa.Double(), nullable=True),
        sa.Column("temporal", sa.Double(), nullable=True),
        sa.Column("delay_s", sa.Double(), nullable=True),
        sa.Column("side_channel_kbps", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("resource", "span", "first"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "seconds",
        sa.Column("resource", sa.BigInteger(), nullable=False),
        sa.Column("second", sa.BigInteger(), nullable=False),
        sa.Column("stored_at", sa.Double(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("score", sa.Double(), nullable=True),
        sa.Column("quality", sa.Double(), nullable=True),
        sa.Column("spatial", sa.Double(), nullable=True),
        sa.Column("temporal", sa.Double(), nullable=True),
        sa.Column("delay_s", sa.Double(), nullable=True),
        sa.Column("side_channel_kbps", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("resource", "second"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "thumbnails",
        sa.Column("resource", sa.BigInteger(), nullable=False),
        sa.Column("second", sa.BigInteger(), nullable=False),
        sa.Column("stored_at", sa.Double(), nullable=False),
        sa.Column("jpeg", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("resource", "second"),
    )
    op.create_table(
        "webhooks",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("resource", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("resource_id", sa.Text(), nullable=False),
        sa.Column("url", sa.Text(), nullable=True),
        sa.Column("host", sa.Text(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("attempts", sa.BigInteger(), nullable=False),
        sa.Column("due_at", sa.Double(), nullable=True),
        sa.Column("body", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("number"),
        sqlite_autoincrement=True,
    )
    op.create_index("webhooks_by_due", "webhooks", ["due_at"], unique=False)
    op.create_index("webhooks_by_resource", "webhooks", ["resource", "number"], unique=False)
