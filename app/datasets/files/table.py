"""The table in a file: its headings and its rows of data, without titles, comments and totals."""

from dataclasses import dataclass

from app.datasets.files import headings, words
from app.datasets.files.columns import Assignment, columns_of
from app.datasets.files.grid import Grid, Row, show
from app.datasets.files.numbers import is_missing, looks_numeric
from app.datasets.schemas import ImportOptions
from app.engine.base import InputError, Notice


@dataclass(frozen=True)
class Table:
    header: Row | None
    rows: list[Row]
    assignment: Assignment
    skipped: list[int]
    notices: list[Notice]


def _is_total(row: Row) -> bool:
    first = str(next(cell for cell in row.cells if cell != ""))
    label = words.simplify(first).split()
    # "N-12" is a unit's label.
    return (
        bool(label) and label[0] in words.TOTALS and not (len(label) == 2 and label[1].isdigit() and len(row.cells) > 1)
    )


def _is_prose(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell != ""]
    return not headings.has_number(row) and any(len(str(cell).split()) > 2 for cell in cells[:1])


def find_table(grid: Grid, options: ImportOptions) -> Table:
    header, start = headings.find_header(grid.rows, options)
    units = grid.rows[start] if header and start < len(grid.rows) and headings.is_unit_row(grid.rows[start]) else None
    body = [row for row in grid.rows[start + bool(units) :] if not (header and row.cells == header.cells)]
    rows = [row for row in body if not headings.is_comment(row)]
    while rows and (_is_total(rows[-1]) or _is_prose(rows[-1])):
        rows.pop()
    if not rows:
        raise InputError("The file has headings, but no rows of data under them.", "file")

    assignment = Assignment(columns_of(header, units, rows), options)
    used = [column.index for column in assignment.roles.values()]
    if header and grid.format == "text":
        for row in rows:
            # A number past the last heading has been pushed there, by a comma inside another.
            pushed = len(row.cells) > len(header.cells) and grid.delimiter in ("comma", "space")
            if pushed and (looks_numeric(row.cells[1]) or any(map(looks_numeric, row.cells[len(header.cells) :]))):
                raise InputError(
                    f"Row {row.number} has {len(row.cells)} values under {len(header.cells)} headings, the last being "
                    f"'{show(row.cells[-1])}'. If a number has a {grid.delimiter} in it, put it in quotation marks.",
                    "file",
                )
    rows = [row for row in rows if not all(is_missing(row.cell(index)) for index in used)]
    if not rows:
        raise InputError("No row has a time in it. Fill in the sheet, or set time_column.", "file")

    kept, notices = {row.number for row in rows}, []
    if dropped := [row.number for row in body if row.number not in kept and not headings.is_comment(row)]:
        numbers = ", ".join(map(str, dropped[:10])) + ", ..." * (len(dropped) > 10)
        notices.append(Notice("skipped_rows", f"These rows hold no observation, and were passed over: {numbers}."))
    skipped = [row.number for row in grid.rows if row.number not in kept and row not in (header, units)]
    return Table(header, rows, assignment, skipped[:100], [*assignment.notices, *notices])
