from __future__ import annotations

import click

import mimo_core

from ..options import plant_argument
from ..output import result_command


@result_command(
    "mimo verify wood-berry loops.yaml", "mimo tune wood-berry --json | mimo verify wood-berry -"
)
@plant_argument
@click.argument("controller")
def command(plant: mimo_core.Plant, controller: str) -> mimo_core.Verification:
    """Prove that the loops are stable, and measure by how much.

    CONTROLLER is a controller file, or - for standard input. Exit status 1 means that the loop is
    unstable, or could not be proved stable.
    """
    return mimo_core.verify(plant, mimo_core.load_controller(controller, plant))
