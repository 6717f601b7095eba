from sqlalchemy import Column, ForeignKey, String

from app.datasets.tables import datasets
from app.db.tables import resource_table

fits = resource_table(
    "fits",
    "fit",
    Column("dataset_id", String(36), ForeignKey(datasets.c.id, ondelete="RESTRICT"), index=True),
    in_use="A job on it is queued or running: wait for that, or cancel it.",
)
