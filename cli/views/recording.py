"""A page that keeps what a view writes, so that the report says what the commands say."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from .page import MOST_ROWS, Page, printable

_MOST_COLUMNS = 31


@dataclass(frozen=True)
class Block:
    """A table's first row is its header."""

    kind: Literal["verdict", "text", "item", "heading", "gap", "table", "warning"]
    text: str = ""
    rows: Sequence[Sequence[str]] = ()
    left: Collection[int] = ()


class Recording(Page):
    def __init__(self, **options: Any) -> None:
        super().__init__(defaultdict(lambda: None, options))
        self.blocks: list[Block] = []

    def line(self, text: str = "", style: str = "") -> None:
        self.blocks.append(Block("text" if text else "gap", printable(text)))

    def say(self, text: str, style: str = "", bullet: str = "") -> None:
        is_item = bullet.strip()
        self.blocks.append(
            Block("verdict" if style else "item" if is_item else "text", printable(text))
        )

    def heading(self, text: str) -> None:
        self.blocks.append(Block("heading", printable(text)))

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[str]],
        left: Collection[int] = (0,),
        wrapped: Sequence[int] = (),
        most_rows: int | None = MOST_ROWS,
    ) -> None:
        everything = [header, *rows]
        shown = everything if most_rows is None else everything[: most_rows + 1]
        cells = [[printable(text) for text in row[:_MOST_COLUMNS]] for row in shown]
        self.blocks.append(Block("table", rows=cells, left=left))
        self.note_cut(len(everything) - len(shown), len(header) - len(cells[0]))

    def split(self) -> tuple[list[Block], list[Block]]:
        """The verdict with the sentences that follow it, and the evidence after them."""
        kinds = [block.kind for block in self.blocks]
        end = next((k for k, kind in enumerate(kinds) if k and kind != "text"), len(kinds))
        return self.blocks[:end], self.blocks[end:]
