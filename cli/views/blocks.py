"""Transfer functions as the lines of a tuning sheet."""

from collections.abc import Sequence

from mimo_core import Decoupler
from mimo_core.model.decoupler import Block
from mimo_core.model.element import Element
from mimo_core.model.sheet import SecondOrder, sheet_terms
from mimo_core.wording import listed

from .page import Page, cell


def _times(first: Sequence[float], second: Sequence[SecondOrder], powers_of_s: int) -> str:
    pairs = [f"{cell(one.time)} (ζ {cell(one.damping, 3)})" for one in second]
    return ", ".join([*map(cell, first), *pairs, *["s"] * powers_of_s]) or "-"


def block_table(blocks: Sequence[tuple[str, str, Element]], page: Page) -> None:
    """Each block is from where, to where, and through what."""
    page.table(
        ["from", "to", "gain", "leads", "lags", "dead time"],
        (
            [
                source,
                target,
                cell(term.gain),
                _times(term.leads, term.second_order_leads, -term.integrators),
                _times(term.lags, term.second_order_lags, term.integrators),
                cell(term.delay) if term.delay else "-",
            ]
            for source, target, element in blocks
            for term in sheet_terms(element)
        ),
        left=(0, 1),
        wrapped=(3, 4),
        most_rows=None,
    )


def decoupler_blocks(decoupler: Decoupler, pairing: dict[str, str], page: Page) -> None:
    loops = {name: f"{output} loop" for output, name in pairing.items()}

    def rows(blocks: Sequence[Block], sources: dict[str, str]) -> list[tuple[str, str, Element]]:
        return [(sources.get(one.source, one.source), one.target, one.transfer) for one in blocks]

    if decoupler.post:
        page.heading("Each loop acts on the sum of these shares of the errors")
        block_table(
            [(one.source, f"{one.target} loop", one.transfer) for one in decoupler.post], page
        )
    page.heading("Each input gets the sum of the blocks that lead to it")
    block_table(rows(decoupler.forward, loops) + rows(decoupler.feedback, {}), page)
    late = zip(decoupler.inputs, decoupler.delays, strict=False)
    if waits := [f"{name} by {cell(delay)}" for name, delay in late if delay]:
        page.say(f"After the sums, and after any block that reads them, delay {listed(waits)}.")
