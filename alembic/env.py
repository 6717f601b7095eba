"""Alembic's entry point. `tauplan serve` passes a connection; the alembic command uses TAUPLAN_DATABASE_URL."""

from alembic import context
from sqlalchemy import Connection

from app.db.engine import connect, parse_url
from app.settings import Settings
from app.tables import is_ours, metadata


def run(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, render_as_batch=True, include_name=is_ours)
    with context.begin_transaction():
        context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    with connect(parse_url(Settings().database_url)).begin() as opened:
        run(opened)
