from __future__ import annotations

import click

import mimo_core

from ..options import pairing_option, plant_argument
from ..output import result_command


@result_command("mimo pair furnace", "mimo pair wood-berry --pairing xD=S,xB=R")
@plant_argument
@pairing_option("Judge just this one.")
@click.option(
    "--top", type=click.IntRange(1), default=10, show_default=True, help="How many to list."
)
@click.option("--all", "include_inadmissible", is_flag=True, help="Rank inadmissible pairings too.")
def command(
    plant: mimo_core.Plant, pairing: str | None, top: int, include_inadmissible: bool
) -> mimo_core.PairingAnalysis:
    """Choose which input should control which output.

    A pairing is admissible if its relative gains and its Niederlinski index have the right signs.
    Exit status 1 means that none is.
    """
    return mimo_core.pair(plant, pairing, top, include_inadmissible)
