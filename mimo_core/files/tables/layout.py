"""Where a plant's table lies among titles and notes, and which cells are its names."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from mimo_core.errors import InputError
from mimo_core.files.tables.cells import is_element, is_missing, is_near_miss
from mimo_core.files.tables.delimited import SPACES, Row, Table
from mimo_core.files.tables.headers import pick_header, uncommented
from mimo_core.files.tables.timestamps import is_moment
from mimo_core.files.variable_reader import MOST_VARIABLES
from mimo_core.notices import Notice
from mimo_core.wording import counted, listed, quoted

_SPARE = 100
_REMARK = re.compile(r"(?i)|notes?|comments?|remarks?|unnamed: \d+").fullmatch
_NO_NAME = ("", "-", "unit", "units", "description", "tag", "name")
_NUMBERING = re.compile(r"(?i)#|n[or]\.?|n°|id|index|number").fullmatch
_CORNER = re.compile(
    r"(?i)(?:outputs?|cvs?|rows?|index|unnamed: 0|names?|tags?"
    r"|.*\\.*|(?:cv|out)\w* ?/ ?(?:mv|in)\w*)?"
).fullmatch


class Layout(NamedTuple):
    """`columns` hold the elements of `body`. The column `labels` names the rows."""

    body: list[Row]
    columns: list[int]
    labels: int | None
    header: Row | None
    units: Row | None
    notices: list[Notice]


def _no_table() -> InputError:
    message = "it holds no table of numbers, and no YAML. The smallest is G: [[1, 2], [3, 4]]"
    return InputError(message, "no-table", line=1)


def _rows(table: Table) -> list[Row]:
    rows, cells = [], 0
    for row in table.rows():
        rows.append(row)
        width = len(row.cells) - row.cells.count("")
        cells += len(row.cells)
        if max(len(rows), width) > MOST_VARIABLES + _SPARE or cells > 10_000_000:
            raise InputError(
                f"the table is over the limit of {MOST_VARIABLES} outputs or inputs. Split the "
                "plant. If this is a record of a test, give it to `mimo fit`.",
                "too-large",
                line=row.line,
            )
    return rows


def _is_comment(row: Row) -> bool:
    return bool(re.match(r"[#%](?: |$)", row.cells[0]))


def _values(row: Row) -> list[int]:
    """The columns in which a row has values."""
    if _is_comment(row):
        return []
    found = [k for k, cell in enumerate(row.cells) if is_element(cell)]
    misses = [] if found else [k for k, cell in enumerate(row.cells) if is_near_miss(cell)]
    return misses if len(misses) > 1 else found


def _continues(row: Row, last: Row, table: Table) -> bool:
    """Whether a row with no values is one of the table's, and not a note under it."""
    filled = [cell for cell in row.cells if cell]
    if _is_comment(row) or filled[0].endswith(":"):
        return False
    if any(is_missing(cell) for cell in filled[1:] or filled):
        return True
    if row.line > last.line + 1:
        return False
    if table.separator == SPACES:
        return len(filled) in (1, len(last.cells))
    return len(filled) > 1 or not (":" in filled[0] or filled[0].count(" ") > 2)


def _is_title(row: Row, below: Row, last: Row, table: Table) -> bool:
    """Whether a row with a number in it, such as "Run, 3", is no part of the table under it."""
    is_apart = below.line > row.line + 1 or table.separator == SPACES
    first, model = (next(filter(None, one.cells)) for one in (row, last))
    is_unlike = is_element(model) or len(row.cells) > len(last.cells)
    return is_apart and is_unlike and not (is_element(first) or is_missing(first))


def _split(rows: list[Row], table: Table) -> tuple[list[Row], list[Row]]:
    """The rows above the table's body, and the body."""
    values = {row.line: _values(row) for row in rows}
    runs = [list(run) for has, run in groupby(rows, lambda row: bool(values[row.line])) if has]
    if not runs:
        raise _no_table()
    body = max(reversed(runs), key=lambda run: sum(len(values[row.line]) for row in run))
    width = len(values[body[-1].line])
    for other in (run for run in runs if run is not body):
        # Details beside the table have one value to a row, or are a line of prose.
        widest = max(len(values[row.line]) for row in other)
        is_prose = table.separator == SPACES and len(other[0].cells) > 2 * widest + 1
        if (widest > 1 or width == 1) and not is_prose:
            first, second = sorted((other, body))
            parting = rows[rows.index(first[-1]) + 1]
            raise InputError(
                f"the row {quoted(' '.join(parting.cells).strip())} is empty of values, and parts "
                f"the table at line {first[0].line} from one at line {second[0].line}. Fill it, "
                "or keep one table to a file or sheet.",
                "ambiguous",
                line=parting.line,
            )
    start = rows.index(body[0])
    end = start + len(body)
    while start + 1 < end and len(values[rows[start].line]) < width:
        if not _is_title(rows[start], rows[start + 1], body[-1], table):
            break
        start += 1
    while end < len(rows) and _continues(rows[end], rows[end - 1], table):
        end += 1
    return rows[:start], rows[start:end]


def _counts_up(cells: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    return any(list(cells) == [str(k + start) for k in range(len(cells))] for start in starts)


def _are_labels(cells: Sequence[str]) -> bool:
    """Whether numbers count, or are tags such as 101 and 102."""
    are_tags = all(re.fullmatch("[0-9]{3,}", cell) for cell in cells)
    return _counts_up(cells) or (are_tags and len(set(cells)) == len(cells) > 1)


def _has_numbered_header(body: Sequence[Row], table: Table) -> bool:
    """pandas numbers the columns that have no names, and leaves the corner empty."""
    if len(body) < 2:
        return False
    first = [cell for cell in body[0].cells if cell]
    rest = [[cell for cell in row.cells if cell] for row in body[1:]]
    labels = [cells[0] for cells in rest]
    if not all(map(is_element, first)) and not (_CORNER(first[0]) and _are_labels(first[1:])):
        return False
    if not is_element(first[0]):
        return True
    if any(len(cells) != len(first) + 1 for cells in rest):
        return False
    has_corner = table.separator == SPACES or not body[0].cell(body[1].cells.index(labels[0]))
    is_named = not any(map(is_element, labels))
    return has_corner and (is_named or (_are_labels(first) and _are_labels(labels)))


def _is_index(line: Sequence[str], others: Sequence[Sequence[str]], where: Row) -> bool:
    """Whether a first row or column of 0, 1, 2… is pandas' numbering. `others` lie beside it."""
    if (
        len(line) < 2
        or not _counts_up(line, (0,))
        or (len(others), len(line)) == (1, 2)
        or not others
    ):
        return False
    if all(re.search("[.,]", cell) for cells in others for cell in cells):
        return True
    if len(others) == len(line):
        raise InputError(
            f"the leading {', '.join(line[:3])} may be gains, or a numbering such as pandas "
            "writes. Remove them, or write the first as 0.0 if they are gains.",
            "ambiguous",
            line=where.line,
        )
    return False


def _holds_notes(cells: Sequence[str]) -> bool:
    """Whether a column is text, with nothing in it that may have been meant as a value."""
    return not any(
        is_element(cell) or is_missing(cell) or is_moment(cell) or re.match(r"[-+(.]*\d", cell)
        for cell in cells
    )


def _aligned(header: Row, table: Table, used: Sequence[int], is_labelled: bool) -> Row:
    """R and aligned text give the column of names no cell in the header."""
    is_short = len(header.cells) == used[-1] and header.cells[0] and used[0] == 0
    if is_short and is_labelled:
        return Row(header.line, ["", *header.cells])
    if table.separator == SPACES and len(header.cells) != len(used):
        return Row(header.line, [""])
    return header


def _may_name(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    is_marked = any(is_missing(cell) and cell != "-" for cell in cells[1:])
    return not (is_marked or any(is_element(cell) or cell.endswith(("=", ">>")) for cell in cells))


def _is_unfilled(row: Row, header: Row | None, first: int, columns: Sequence[int]) -> bool:
    """Whether a row above the first values is one of the table's, which has lost its own."""
    cells = [row.cell(k) for k in columns]
    if header is None:
        return all(map(is_missing, cells))
    is_named = first not in columns and row.cell(first).lower() not in _NO_NAME
    is_marked = all(map(is_missing, cells)) and "-" not in cells
    return row.line > header.line and (is_named or is_marked) and not _is_comment(row)


def _left_out(message: str) -> list[Notice]:
    return [Notice("left-out", message)]


def _without_numbering(layout: Layout) -> Layout:
    """A table of bare numbers, less any first row or column that pandas added."""
    body, columns = layout.body, layout.columns
    rows = [[row.cell(k) for k in columns] for row in body]
    first, *others = zip(*rows, strict=True)
    if _is_index(rows[0], rows[1:], body[0]):
        notices = _left_out("The first row, 0, 1…, is taken as a numbering.")
        return layout._replace(body=body[1:], notices=layout.notices + notices)
    if _is_index(first, others, body[0]):
        notices = _left_out("The first column, 0, 1…, is taken as a numbering.")
        return layout._replace(columns=columns[1:], notices=layout.notices + notices)
    return layout


def _label_column(
    cells: Mapping[int, list[str]], columns: Sequence[int], header: Row | None
) -> int | None:
    """The column that names the outputs: the first if it is text, or one headed as such."""
    first = min(cells)
    if first not in columns:
        return first
    for k in cells if header and len(cells) > 1 else ():
        heading = header.cell(k) if header else ""
        # Under an empty corner stand the outputs, even if they are called 101 and 102.
        has_gains = any(re.search(r"^-|[.,(]", cell) and is_element(cell) for cell in cells[k])
        if _CORNER(heading) and (k == first or (heading and k not in columns)) and not has_gains:
            return k
    return None


def _header(
    rows: Sequence[Row], first: int, columns: Sequence[int]
) -> tuple[Row | None, Row | None]:
    """Under a full row with an empty corner, a row with a name of its own is an output's."""
    header, units = pick_header(rows, columns)
    if header and first not in columns and not _CORNER(header.cell(first)):
        earlier = [row for row in rows if row.line < header.line and not row.cell(first)]
        other = pick_header(earlier, columns)
        if other[0] and len({*map(other[0].cell, columns)} - {""}) == len(columns) > 1:
            return other
    return header, units


def _joined_blocks(body: Sequence[Row], columns: Sequence[int]) -> list[Notice]:
    """Empty lines between all the rows are a style. Between some, they may part two tables."""
    notices = []
    for kind, places in (("row", [row.line for row in body]), ("column", columns)):
        if len({after - before for before, after in pairwise(places)}) > 1:
            message = (
                f"The table has an empty {kind} inside it. What lies beyond is read as part of it."
            )
            notices.append(Notice("joined-blocks", message))
    return notices


def find_layout(table: Table) -> Layout:
    """A cell that may be an element is never passed over: it is read, or it is refused."""
    above, body = _split(_rows(table), table)
    is_numbered = _has_numbered_header(body, table)
    if is_numbered:
        above, body = [*above, body[0]], body[1:]
    width = max(len(row.cells) for row in body)
    cells = {k: line for k in range(width) if any(line := [row.cell(k) for row in body])}
    used = list(cells)
    leading = list(filter(None, cells[used[0]]))
    has_values = any(map(is_element, leading)) or all(map(is_near_miss, leading))
    has_names = len(used) > 1 and not (has_values or all(map(is_missing, leading)))
    columns = [k for k in used[has_names:] if not _holds_notes(cells[k])]
    if not columns:
        raise _no_table()
    is_labelled = has_names or (len(used) > 1 and _counts_up(leading))
    above = [
        _aligned(uncommented(row, table, (width, width - 1)), table, used, is_labelled)
        for row in above[-20:]
    ]
    candidates = above[-1:] if is_numbered else [*filter(_may_name, above)]
    header, units = _header(candidates, used[0], columns)
    body = [*(row for row in above if _is_unfilled(row, header, used[0], columns)), *body]
    if header and len(body) > 1 and len(columns) > 1 and _counts_up(leading):
        is_before_names = used[1] not in columns
        if is_before_names or _NUMBERING(header.cell(used[0])):
            # The rows are numbered, and their names, if they have any, come next.
            columns.remove(used[0])
            if is_before_names:
                del cells[used.pop(0)]
    labels = (
        _label_column(cells, columns, header)
        if len(columns) > 1 or used[0] not in columns
        else None
    )
    notices = []
    if notes := [k for k in used if k not in columns and k != labels]:
        if table.separator == SPACES and len(body) == 1:
            raise _no_table()
        shown = listed(quoted((header and header.cell(k)) or max(cells[k])) for k in notes)
        notices = _left_out(f"Left out: {counted(len(notes), 'column')} of text, {shown}.")
    # A column with a name and no values is an input whose cells are empty.
    named = enumerate(header.cells if header else [])
    unfilled = [k for k, name in named if k > used[0] and k not in used and not _REMARK(name)]
    columns = sorted(k for k in columns + unfilled if k != labels)
    layout = Layout(body, columns, labels, header, units, notices + _joined_blocks(body, columns))
    return layout if header or labels is not None else _without_numbering(layout)
