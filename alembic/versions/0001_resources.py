"""Plans, constant-stress plans, data sets, fits and jobs."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.schema import SchemaItem

revision = "0001"
down_revision = None


def _resource(name: str, *extras: SchemaItem, indexed: tuple[str, ...] = ()) -> None:
    op.create_table(
        name,
        sa.Column("sequence", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("id", sa.String(36), nullable=False),
        sa.Column("created_at", sa.String(32), nullable=False),
        sa.Column("name", sa.Text()),
        sa.Column("engine_version", sa.String(32), nullable=False),
        sa.Column("idempotency_key", sa.String(255)),
        sa.Column("fingerprint", sa.String(64)),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("links", sa.Text(), nullable=False),
        *extras,
        sa.Column("request", sa.Text(), nullable=False),
        sa.Column("result", sa.Text()),
        sa.PrimaryKeyConstraint("sequence", name=f"pk_{name}"),
        sa.UniqueConstraint("id", name=f"uq_{name}_id"),
        sa.UniqueConstraint("idempotency_key", name=f"uq_{name}_idempotency_key"),
        sqlite_autoincrement=True,
    )
    op.create_index(f"ix_{name}_name", name, ["name", "sequence"])
    for column in indexed:
        op.create_index(f"ix_{name}_{column}", name, [column])


def upgrade() -> None:
    _resource("plans")
    _resource("constant_stress_plans")
    _resource("datasets")
    _resource(
        "fits",
        sa.Column("dataset_id", sa.String(36)),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], name="fk_fits_dataset_id", ondelete="RESTRICT"),
        indexed=("dataset_id",),
    )
    _resource(
        "jobs",
        sa.Column("kind", sa.String(32), nullable=False),
        sa.Column("status", sa.String(16), nullable=False),
        sa.Column("progress", sa.Float(), nullable=False),
        sa.Column("error", sa.Text()),
        sa.Column("finished_at", sa.String(32)),
        sa.Column("subject_id", sa.String(36)),
        sa.Column("needs_fit_id", sa.String(36)),
        sa.ForeignKeyConstraint(["needs_fit_id"], ["fits.id"], name="fk_jobs_needs_fit_id", ondelete="RESTRICT"),
        indexed=("status", "subject_id", "needs_fit_id"),
    )
