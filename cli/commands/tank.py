from __future__ import annotations

import click

import mimo_core

from ..output import result_command


@result_command("mimo tank --gain 2.5e6 --delay 10 --flow 0.01")
@click.option(
    "--gain",
    type=float,
    required=True,
    metavar="KD",
    help="The disturbance's effect with no control, over the allowed error.",
)
@click.option(
    "--delay", type=float, required=True, metavar="THETA", help="The dead time in the loop."
)
@click.option(
    "--flow",
    type=float,
    required=True,
    metavar="Q",
    help="The flow through the tanks, per the same unit of time.",
)
def command(gain: float, delay: float, flow: float) -> mimo_core.TankSizing:
    """Size buffer tanks that make a fast disturbance controllable."""
    return mimo_core.size_tanks(gain, delay, flow)
