"""The columns that every stored resource has."""

from sqlalchemy import BigInteger, Column, Index, Integer, MetaData, String, Table, Text
from sqlalchemy.schema import SchemaItem

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
    }
)


def resource_table(name: str, noun: str, *extras: SchemaItem, in_use: str = "") -> Table:
    """`request`, `result` and `links` are JSON text, served back as written, so a later release cannot alter them."""
    return Table(
        name,
        metadata,
        Column("sequence", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        Column("id", String(36), nullable=False, unique=True),
        Column("created_at", String(32), nullable=False),
        Column("name", Text),
        Column("engine_version", String(32), nullable=False),
        Column("idempotency_key", String(255), unique=True),
        Column("fingerprint", String(64)),
        Column("size", Integer, nullable=False),
        Column("links", Text, nullable=False),
        *extras,
        Column("request", Text, nullable=False),
        Column("result", Text),
        Index(None, "name", "sequence"),
        sqlite_autoincrement=True,
        info={"noun": noun, "in_use": in_use},
    )
