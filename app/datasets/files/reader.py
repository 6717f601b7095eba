"""A file as observations, with an account of how it was read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from app import limits
from app.datasets.files import words
from app.datasets.files.columns import Column
from app.datasets.files.grid import Grid
from app.datasets.files.numbers import NumberColumn, Numbers
from app.datasets.files.status import Statuses, read_statuses
from app.datasets.files.table import Table, find_table
from app.datasets.files.text import read_text
from app.datasets.files.workbook import read_workbook
from app.datasets.schemas import ImportOptions, Observation, Reading
from app.engine.base import InputError, Notice
from app.validation import explain


@dataclass(frozen=True)
class Imported:
    observations: list[Observation]
    reading: Reading
    time_unit: str | None
    stress_unit: str | None
    warnings: list[Notice]


def _grid(content: bytes, options: ImportOptions) -> Grid:
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, options)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old .xls workbook, or one with a password. Save it as xlsx or CSV.", "file")
    if content.lstrip()[:2] in (b'{"', b"[{", b"{\n", b"{\r"):
        raise InputError("This is JSON. Send it to POST /v1/datasets.", "file")
    return read_text(content, options)


def _step_starts(text: str) -> dict[float, float]:
    try:
        return {float(stress): float(start) for stress, start in (pair.split(":") for pair in text.split(","))}
    except ValueError:
        raise InputError("Write step_starts as stress:time pairs, such as 2:0,3:250,4:350.", "step_starts") from None


class _Rows:
    """Turns the values of a table's rows into observations."""

    def __init__(
        self, table: Table, numbers: dict[str, NumberColumn], statuses: Statuses | None, options: ImportOptions
    ) -> None:
        self._table, self._numbers, self._statuses = table, numbers, statuses
        self._starts = _step_starts(options.step_starts) if options.step_starts else None
        if self._starts and "stress" not in numbers:
            raise InputError("step_starts needs a column of stresses. Set stress_column.", "step_starts")
        named = table.assignment.roles["time"].heading.name in words.READOUT_HEADINGS
        self.readouts = "last_ok" not in numbers and (named if options.readouts is None else options.readouts)
        self._previous: dict[tuple[float | None, float | None], float] = {}
        if self.readouts:
            times = {(self._value("stress", i), self._value("time", i)) for i in range(len(table.rows))}
            last: dict[float | None, float] = {}
            for stress, time in sorted(times, key=lambda pair: pair[1] or 0.0):
                self._previous[stress, time], last[stress] = last.get(stress, 0.0), time or 0.0

    def _value(self, role: str, i: int) -> float | None:
        return self._numbers[role].values[i] if role in self._numbers else None

    def _fault(self, i: int, text: str, option: str = "file") -> InputError:
        return InputError(f"Row {self._table.rows[i].number} {text}", option)

    def _count(self, role: str, i: int, blank: int | None) -> int:
        value, column = self._value(role, i), self._table.assignment.roles.get(role)
        if column is None or (value is None and blank is not None):
            return 1 if blank is None else blank
        if value is None or not 0 <= value <= limits.UNITS or value % 1:
            found = "nothing" if value is None else f"{value:g}"
            raise self._fault(
                i, f"has {found} in {column.label}, which needs a whole number from 0 to the limit of {limits.UNITS:,}."
            )
        return int(value)

    def _event(self, i: int) -> tuple[float, float | None, bool]:
        """The time, the start of the interval if there is one, and whether the units failed."""
        time, start = self._value("time", i), self._value("last_ok", i)
        stated, word = (self._statuses.failed[i], self._statuses.words[i]) if self._statuses else (None, "")
        running = self._numbers["time"].running[i]
        if time is None and start is not None and not stated:
            # An interval with no end, as Minitab and JMP write a survivor.
            return start, None, False
        if time is None:
            raise self._fault(
                i, f"has no time in {self._table.assignment.roles['time'].label}. Fill it in, or remove the row."
            )
        if running and stated:
            raise self._fault(i, "marks its time as still running, but its status is failed. Correct one of them.")
        if self.readouts:
            start = self._previous[self._value("stress", i), time]
        elif start is None and (word in words.BEFORE or (stated is None and self._open_start)):
            start = 0.0
        if word in words.BETWEEN and stated and start is None:
            raise self._fault(i, "is an interval, but has no start. Set last_ok_column.", "last_ok_column")
        return time, None if start == time else start, stated is not False and not running

    @property
    def _open_start(self) -> bool:
        """Under Start and End, a blank start is 0. Under `last ok`, it marks an exact time."""
        column = self._table.assignment.roles.get("last_ok")
        return column is not None and not column.heading.name.startswith(("last", "previous"))

    def _fields(self, i: int) -> Iterator[dict[str, Any]]:
        (time, start, failed), stress = self._event(i), self._value("stress", i)
        if stress is None and "stress" in self._numbers:
            raise self._fault(i, "has no stress. Fill it in, or set stress_column=none.")
        if self._starts is not None:
            if stress not in self._starts:
                raise self._fault(i, f"has stress {stress:g}, which step_starts does not list.", "step_starts")
            time, start = time + self._starts[stress], None if start is None else start + self._starts[stress]
        if not failed and start is not None and start > time:
            raise self._fault(i, "has an interval that ends before it starts.")
        count = self._count("failures", i, 0) if "failures" in self._numbers else self._count("count", i, None)
        removed = self._count("removals", i, 0)
        if count:
            status = "failed" if failed else "censored"
            yield {
                "time": time,
                "status": status,
                "count": count,
                "stress": stress,
                "last_ok_time": start if failed else None,
            }
        if removed:
            yield {"time": time, "status": "censored", "count": removed, "stress": stress}

    def __iter__(self) -> Iterator[Observation]:
        for i in range(len(self._table.rows)):
            for fields in self._fields(i):
                try:
                    yield Observation.model_validate(fields)
                except ValidationError as error:
                    field, message = explain(error.errors(), Observation)[0]
                    named = f"has {fields[field]:g} as its {field}" if field in fields else "cannot be right"
                    raise self._fault(i, f"{named}. {message}") from None


def _unit(column: Column | None, read: NumberColumn | None, given: str | None, notices: list[Notice]) -> str | None:
    found = (column.heading.note or read.unit) if column and read else None
    if column and read and read.unit and words.unit_of(found or "") not in (None, read.unit):
        raise InputError(f"The cells of {column.label} are in {read.unit}, unlike its heading. Correct one.", "file")
    if given and found and (words.unit_of(given) or given) != (words.unit_of(found) or found):
        notices.append(
            Notice("unit_mismatch", f"The file says '{found}' and the request '{given}'. Nothing was converted.")
        )
    return given or found or None


def _about_rows(rows: list[Observation], table: Table, readouts: bool, options: ImportOptions) -> list[Notice]:
    roles, notices = table.assignment.roles, []
    if (
        all(row.status == "failed" for row in rows)
        and not roles.keys() & {"status", "last_ok"}
        and not options.status_column
    ):
        message = (
            "The file has no status column, so every row was read as a failure. If units survived, add them: "
            "leaving them out makes life look shorter. To name the column, set status_column."
        )
        notices.append(Notice("assumed_all_failed", message))
    if options.readouts is None and (readouts or ("failures" in roles and "last_ok" not in roles)):
        read = "readouts, each failure having come since the one before" if readouts else "exact failure times"
        message = f"The times were read as {read}. To change that, set readouts={str(not readouts).lower()}."
        notices.append(Notice("assumed_readouts" if readouts else "assumed_exact_times", message))
    return notices


def read_file(content: bytes, options: ImportOptions) -> Imported:
    grid = _grid(content, options)
    if not grid.rows:
        raise InputError("The file is empty. Send it as the request body, or as one multipart part.", "file")
    table = find_table(grid, options)
    roles = table.assignment.roles
    numeric = {role: column for role, column in roles.items() if role != "status"}
    reader = Numbers(table.rows, {c.index: c.label for c in numeric.values()}, options.decimal, grid.delimiter)
    numbers = {role: reader.column(column.index) for role, column in numeric.items()}
    statuses = None
    if status := roles.get("status"):
        statuses = read_statuses(table.rows, status.index, status.heading, status.label, options.failed_value)
    elif options.failed_value:
        raise InputError("failed_value needs a status column, and none was found. Set status_column.", "status_column")
    source = _Rows(table, numbers, statuses, options)
    rows = list(source)
    if not 0 < len(rows) <= limits.ROWS:
        raise InputError(
            f"The file gives {len(rows):,} observations; from 1 to the limit of {limits.ROWS:,} are needed.", "file"
        )

    notices = [*grid.notices, *table.notices, *reader.notices, *(statuses.notices if statuses else [])]
    notices += _about_rows(rows, table, source.readouts, options)
    reading = Reading(
        format=grid.format,
        encoding=grid.encoding,
        delimiter=grid.delimiter,
        sheet=grid.sheet,
        header_row=table.header.number if table.header else None,
        decimal=numbers["time"].decimal,
        columns={role: column.title for role, column in roles.items()},
        ignored_columns=[column.title for column in table.assignment.spare if column.cells],
        status_values=statuses.meanings if statuses else {},
        skipped_rows=table.skipped,
    )
    time_unit = _unit(roles["time"], numbers["time"], options.time_unit, notices)
    stress_unit = _unit(roles.get("stress"), numbers.get("stress"), options.stress_unit, notices)
    return Imported(rows, reading, time_unit, stress_unit, notices)
