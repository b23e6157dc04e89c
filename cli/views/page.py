"""The terminal page that every view writes on: verdict, evidence, warnings, next command."""

import json
import math
import re
import shlex
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mimo_core.arrays import Array
from mimo_core.files.formats import WORKBOOK_SUFFIXES
from mimo_core.gates import Requirement
from mimo_core.notices import Notice
from mimo_core.wording import counted, figure, listed

_PROSE_WIDTH = 80
_LONGEST_NAME = 32
_MOST_ROWS = 30
_NARROWEST = 14
_GAP = 2


def cell(value: complex | None, digits: int = 4) -> str:
    """A number for a table, where a dash is a value that does not exist."""
    if value is None or math.isnan(abs(value)):
        return "-"
    return "infinite" if math.isinf(abs(value)) else figure(value, digits)


def yes_or_no(verdict: bool | None) -> str:
    return "unknown" if verdict is None else "yes" if verdict else "no"


def pairs_in_words(pairing: Mapping[str, str]) -> str:
    return listed(f"{output} with {name}" for output, name in pairing.items())


def relative_gains_in_words(gains: Array) -> str:
    low, high = figure(gains.min()), figure(gains.max())
    return f"relative gain {low}" if low == high else f"relative gains {low} to {high}"


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


class Page:
    """Text from files is never read as markup, and a pipe gets no colour."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = options
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._next: str | None = None

    @property
    def width(self) -> int:
        return min(self._console.width, _PROSE_WIDTH)

    def line(self, text: str = "", style: str = "") -> None:
        """One line, as it is."""
        self._console.print(Text(_printable(text), style), soft_wrap=True)

    def say(self, text: str, style: str = "", bullet: str = "") -> None:
        """Prose, wrapped."""
        lines = Text(_printable(text)).wrap(self._console, self.width - len(bullet))
        for index, line in enumerate(lines):
            self.line((" " * len(bullet) if index else bullet) + line.plain.rstrip(), style)

    def verdict(self, text: str) -> None:
        self.say(text, "bold")

    def heading(self, text: str) -> None:
        self.line()
        self.say(text)

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[str]],
        left: Collection[int] = (0,),
        wrapped: Sequence[int] = (),
        most_rows: int | None = _MOST_ROWS,
    ) -> None:
        """Columns that do not fit are left out with a note, and so are rows past `most_rows`.

        The `wrapped` columns take what width the others leave.
        """
        everything = [[_printable(text) for text in row] for row in (header, *rows)]
        shown = everything if most_rows is None else everything[: most_rows + 1]
        natural = [max(map(cell_len, column)) for column in zip(*shown, strict=True)]
        widths = [
            min(width, _NARROWEST if k in wrapped else _LONGEST_NAME)
            for k, width in enumerate(natural)
        ]
        count = len(widths)
        while (
            spare := self._console.width - sum(widths[:count]) - _GAP * (count - 1)
        ) < 0 and count > 2:
            count -= 1
        for k in wrapped:
            added = max(min(natural[k] - widths[k], spare), 0)
            widths[k], spare = widths[k] + added, spare - added
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for k in range(count):
            table.add_column(
                Text(shown[0][k]),
                justify="left" if k in left else "right",
                width=widths[k] or 1,
                overflow="fold",
            )
        for row in shown[1:]:
            table.add_row(*map(Text, row[:count]))
        for segments in self._console.render_lines(table, pad=False):
            self.line("".join(segment.text for segment in segments).rstrip())
        cut = {"row": len(everything) - len(shown), "column": len(widths) - count}
        if missing := [counted(number, f"more {noun}") for noun, number in cut.items() if number]:
            self.say(f"({listed(missing)} not shown: --json has everything)")

    def matrix(
        self,
        rows: Sequence[str],
        columns: Sequence[str],
        values: Array,
        marked: Mapping[str, str] | None = None,
    ) -> None:
        """A matrix with named rows and columns, and a star on each `marked` pair."""

        def text(row: str, column: str, value: complex) -> str:
            star = "" if marked is None else "*" if marked.get(row) == column else " "
            return cell(value) + star

        self.table(
            ["", *(name + " " * (marked is not None) for name in columns)],
            (
                [row, *(text(row, *entry) for entry in zip(columns, numbers, strict=True))]
                for row, numbers in zip(rows, values.tolist(), strict=True)
            ),
        )

    def gates(self, requirements: Sequence[Requirement]) -> None:
        for one in requirements:
            found = (
                cell(one.value, 6)
                if isinstance(one.value, float)
                else json.dumps(one.value, ensure_ascii=False)
            )
            found = found if len(found) <= 60 else f"{found[:57]}..."
            verdict = "met" if one.holds else "NOT MET"
            self.say(
                f"Requirement {verdict}: {one.text} (it is {found}).",
                "" if one.holds else "bold red",
            )
        if requirements:
            self.line()

    def command(
        self,
        name: str,
        *arguments: str,
        plant: str | None = None,
        parameters: Mapping[str, str] | None = None,
        **kept: Sequence[str] | None,
    ) -> str:
        """A command line for the same plant, or for `plant`, changed in the same ways.

        `kept` may narrow its `outputs` and `inputs`.
        """
        options = self.options
        plant = plant or options["plant"]
        words = ["mimo", name, "PLANT" if plant == "-" else plant, *arguments]
        for key, value in {**options["parameters"], **(parameters or {})}.items():
            words += ["--set", f"{key}={value}"]
        for key in ("outputs", "inputs"):
            names = kept.get(key) or options[key]
            words += [f"--{key}", ",".join(names)] if names else []
        words += self.repeated("close")
        if plant == "-" or plant.lower().endswith(WORKBOOK_SUFFIXES):
            words += self.repeated("sheet")
        return shlex.join(words)

    def repeated(self, *keys: str) -> list[str]:
        """These options as they were given, for the next command."""
        words = []
        for key in keys:
            flag, value = f"--{key.replace('_', '-')}", self.options[key]
            if value is True:
                words.append(flag)
            elif value is not None and value is not False:
                items = value if isinstance(value, list) else [value]
                words += [
                    flag,
                    ",".join(
                        str(item).removesuffix(".0") if isinstance(item, float) else item
                        for item in items
                    ),
                ]
        return words

    def suggest(self, command: str) -> None:
        self._next = command

    def finish(self, warnings: Sequence[Notice]) -> None:
        if warnings or self._next:
            self.line()
        for notice in warnings:
            self.say(f"Warning: {notice.message}", "yellow")
        if self._next:
            self.line(f"Next: {self._next}")
