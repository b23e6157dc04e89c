"""One sheet of a workbook, as delimited text."""

import csv
import io
import re
import zipfile
from itertools import islice
from typing import Any

from mimo_core.errors import InputError
from mimo_core.files.isolation import isolated
from mimo_core.files.source import Limit
from mimo_core.files.tables.cells import is_element
from mimo_core.files.tables.delimited import Table
from mimo_core.files.tables.timestamps import is_moment
from mimo_core.wording import listed, quoted, suggestion

_UNREADABLE = (
    "it cannot be read as a workbook: it is damaged or has a password, or its cells lie too far "
    "apart. Copy the table into a new workbook, or save it as CSV."
)


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # 1.2340 cannot be taken for a number in thousands, as 1.234 can.
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(value, str):
        return " ".join(value.split())
    if hasattr(value, "total_seconds"):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)


def _rank(sheet: Any) -> int:
    """2 for a sheet with rows of values, 1 for one with any value, and otherwise 0."""
    counts = [
        sum(
            is_element(text) or is_moment(text) for text in (_text(cell)[:200] for cell in row[:50])
        )
        for row in islice(sheet.iter_rows() if sheet.height else (), 200)
    ]
    return 2 if sum(count > 1 for count in counts) > 1 else int(any(counts))


def _pick(book: Any, wanted: str | None) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    names = [one.name for one in sheets]
    if wanted is not None:
        by_spelling = {str(number): name for number, name in enumerate(names, start=1)}
        by_spelling |= {name.strip().casefold(): name for name in names}
        if (name := by_spelling.get(wanted.strip().casefold())) is None:
            message = f"it has no sheet {quoted(wanted)}. {suggestion(wanted, names)}"
            raise InputError(message, "unknown-name")
        return book.get_sheet_by_name(name)
    best, found = 0, None
    rivals: list[str] = []
    for one in (one for one in sheets if one.visible == SheetVisibleEnum.Visible):
        sheet = book.get_sheet_by_name(one.name)
        if (rank := _rank(sheet)) > best:
            best, found, rivals = rank, sheet, []
        rivals += [one.name] * (rank == best)
    if found is None:
        raise InputError("none of its sheets has a table of numbers. Add one.", "no-table")
    if len(rivals) > 1:
        message = f"the sheets {listed(rivals)} each have a table. Pick one with --sheet."
        raise InputError(message, "ambiguous")
    return found


def _sheet(content: bytes, wanted: str | None, limit: Limit) -> Table:
    from python_calamine import CalamineWorkbook

    if content.startswith(b"PK"):
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        read = (one for one in parts if re.search(r"(?i)\.(xml|bin|rels)$", one.filename))
        if sum(one.file_size for one in read) > limit.size:
            raise limit.error("expands to")
    sheet = _pick(CalamineWorkbook.from_filelike(io.BytesIO(content)), wanted)
    lines = io.StringIO()
    writer = csv.writer(lines, delimiter="\t", lineterminator="\n")
    for row in sheet.iter_rows() if sheet.height else ():
        writer.writerow(map(_text, row))
        if lines.tell() > limit.size:
            raise limit.error("expands to")
    return Table(lines.getvalue(), "\t", sheet.name)


def read_sheet(content: bytes, wanted: str | None, limit: Limit) -> Table:
    """The sheet of this name or number, or else the only one with a table. A row is a line."""
    return isolated(_sheet, _UNREADABLE, content, wanted, limit)
