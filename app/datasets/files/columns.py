"""A column: its heading, and what kind of cells it holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from app.datasets.files import headings, words
from app.datasets.files.grid import Cell, Row, show
from app.datasets.files.headings import Heading
from app.datasets.files.numbers import is_missing, plain
from app.datasets.files.status import status_word

_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    heading: Heading
    #: a sample of its cells that are not blank
    cells: Sequence[Cell]

    @property
    def title(self) -> str:
        return show(self.heading.text) or f"column {self.index + 1}"

    @property
    def label(self) -> str:
        return f"column '{self.title}'" if self.heading.text else self.title

    @cached_property
    def numbers(self) -> list[float]:
        return [value for cell in self.cells if (value := plain(cell)) is not None]

    @property
    def numeric(self) -> bool:
        return 2 * len(self.numbers) >= len(self.cells) > 0

    @property
    def whole(self) -> bool:
        return self.numeric and all(value >= 0 and value % 1 == 0 for value in self.numbers)

    @property
    def serial(self) -> bool:
        """It numbers the rows."""
        first = int(self.numbers[:1] == [1])
        counting = len(self.numbers) > 2 and self.numbers == list(range(first, first + len(self.numbers)))
        return counting or bool(words.LABEL_HEADINGS & set(self.heading.name.split()) and self.heading.strength < 2)

    @property
    def identifies(self) -> bool:
        """It names a unit in each row."""
        return (
            bool(words.UNIT_HEADINGS & set(self.heading.name.split())) and len(set(self.cells)) == len(self.cells) > 0
        )

    def holds(self, vocabulary: frozenset[str]) -> bool:
        return 2 * sum(status_word(cell) in vocabulary for cell in self.cells) > len(self.cells)

    @property
    def binary(self) -> bool:
        return bool(self.cells) and all(status_word(cell) in words.YES | words.NO for cell in self.cells)


def columns_of(header: Row | None, units: Row | None, rows: Sequence[Row]) -> list[Column]:
    sample = rows[:: max(len(rows) // _SAMPLE, 1)] if len(rows) > 2 * _SAMPLE else rows
    columns = []
    for index in range(max(len(row.cells) for row in [*rows, *([header] if header else [])])):
        text, unit = (str(row.cell(index)).strip("()[]" * (row is units)) if row else "" for row in (header, units))
        heading = headings.read_heading(f"{text} ({unit})" if unit.strip("-=_:+ ") else text.lstrip("#/ ") or text)
        columns.append(Column(index, heading, [cell for row in sample if not is_missing(cell := row.cell(index))]))
    return columns
