"""The chosen columns of a data file as numbers, read in batches so that memory stays low."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import dropwhile, islice
from typing import NamedTuple

import numpy as np

from mimo_core.arrays import IndexArray, RealArray
from mimo_core.errors import InputError
from mimo_core.files.tables.cells import Notation, is_moment, is_number
from mimo_core.files.tables.columns import Column, Head
from mimo_core.files.tables.delimited import SPACES, Table
from mimo_core.files.tables.timestamps import Timestamps
from mimo_core.wording import quoted

MOST_ROWS = 2_000_000
_MOST_VALUES = 30_000_000
_LARGEST = 1e30
_CELLS_IN_A_BATCH = 200_000
_BAD_QUALITY = re.compile(r"(?i) *(?:bad|uncertain|questionable|invalid|fail)").match


class Samples(NamedTuple):
    """A bad sample is not a number. `examples` has each column's first such cell, and its line."""

    lines: IndexArray
    times: RealArray
    values: RealArray
    timestamps: Timestamps | None
    examples: dict[int, tuple[str, int]]


def _batches(table: Table, head: Head) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Rows that are not empty, each with a cell for every column."""
    width, start = len(head.columns), head.sample[0].line
    rows = dropwhile(lambda row: row[0] < start, table.raw_rows())
    while batch := list(islice(rows, max(_CELLS_IN_A_BATCH // width, 100))):
        batch = [row for row in batch if any(row[1])]
        for line, cells in (row for row in batch if len(row[1]) != width):
            if table.separator == SPACES:
                # There is no telling which cell is lacking, or in two pieces.
                del cells[1:]
            elif is_number(extra := "".join(cells[width : width + 1]).strip()):
                raise InputError(
                    f"the cell {quoted(extra)} is past the last of the {width} columns, so the "
                    "row has shifted. Put quotes around any number with a comma in it.",
                    "bad-shape",
                    line=line,
                )
            cells[width:] = []
            cells += [""] * (width - len(cells))
        if batch:
            yield [line for line, _ in batch], [cells for _, cells in batch]


def _too_many(line: int) -> InputError:
    return InputError(
        f"it is over the limit of {MOST_ROWS:,} rows, or of {_MOST_VALUES:,} values in the chosen "
        "columns. Keep the part with the test, or sample it less often.",
        "too-large",
        line=line,
    )


def _number(cell: str, line: int, notation: Notation) -> float:
    cell = cell.strip().rstrip(" %")
    try:
        return float(notation.plain(cell)) if len(cell) < 400 and is_number(cell) else math.nan
    except InputError as error:
        error.line = line
        raise
    except ValueError:
        return math.nan


def _numbers(cells: Sequence[str], lines: Sequence[int], notation: Notation) -> RealArray:
    text = "\n".join(cells)
    is_plain = "," not in notation.marks and "," not in text
    plain = cells
    if notation.marks == {","} and "." not in text and text.count("\n") == len(cells) - 1:
        is_plain, plain = True, text.replace(",", ".").split("\n")
    if is_plain:
        with suppress(ValueError):
            return np.fromiter(map(float, plain), float, len(plain))
    values = []
    known: dict[str, float] = {}
    for line, cell, simple in zip(lines, cells, plain, strict=True):
        try:
            values.append(float(simple) if is_plain else known[cell])
        except (ValueError, KeyError):
            if cell not in known:
                known[cell] = _number(cell, line, notation)
            values.append(known[cell])
    return np.array(values)


def _clock_columns(time: Column, head: Head) -> list[int]:
    """The column of times, with its neighbour if one has the dates and the other the clock."""

    def kind(position: int) -> str | None:
        cells = [cell for row in head.sample[:20] if is_moment(cell := row.cell(position))]
        if not cells:
            return None
        is_clock = re.fullmatch(r"\d+:.*", cells[0])
        return "clock" if is_clock else "both" if any(":" in cell for cell in cells) else "date"

    k = time.position
    for pair in ([k, k + 1], [k - 1, k]):
        if list(map(kind, pair)) == ["date", "clock"]:
            return pair
    return [k] if kind(k) else []


def _quality_column(column: Column, head: Head) -> int | None:
    after = head.columns[column.position + 1 : column.position + 2]
    is_quality = after and re.search(r"(?i)(?:quality|status)$", after[0].name)
    return after[0].position if is_quality else None


def read_samples(table: Table, head: Head, time: Column, chosen: Sequence[Column]) -> Samples:
    """`times` are numbers, or seconds in both orders of day and month."""
    clock = _clock_columns(time, head)
    timestamps = Timestamps() if clock else None
    numeric = [*chosen, *[time] * (not clock)]
    notation = Notation(table.separator)
    parts = []
    examples: dict[int, tuple[str, int]] = {}
    count = 0
    for lines, rows in _batches(table, head):
        count += len(rows)
        if count > MOST_ROWS or count * len(chosen) > _MOST_VALUES:
            raise _too_many(lines[-1])
        cells = [[row[one.position] for row in rows] for one in numeric]
        for column in cells:
            notation.learn(column)
        values = [_numbers(column, lines, notation) for column in cells]
        for numbers in values:
            numbers[np.abs(numbers) > _LARGEST] = np.nan
        for k, one in enumerate(chosen):
            if (quality := _quality_column(one, head)) is not None:
                values[k][[bool(_BAD_QUALITY(row[quality])) for row in rows]] = np.nan
            if k not in examples and (bad := np.flatnonzero(np.isnan(values[k]))).size:
                examples[k] = cells[k][bad[0]].strip(), lines[bad[0]]
        if timestamps:
            times = timestamps.read([" ".join([row[k] for k in clock]) for row in rows])
        else:
            times = values.pop()
        parts.append((np.array(lines), times, np.column_stack(values)))
    all_lines, all_times, all_values = map(np.concatenate, zip(*parts, strict=True))
    return Samples(all_lines, all_times, all_values, timestamps, examples)
