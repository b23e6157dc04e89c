from __future__ import annotations

from typing import Literal

import click

import mimo_core

from ..options import METHODS, numbers, pairing_option, plant_argument
from ..output import refuse_with_json, result_command


@result_command(
    "mimo tune wood-berry",
    "mimo tune wood-berry --method blt --json | mimo verify wood-berry -",
    "mimo tune wood-berry --method simc --tau-c 2,6 --yaml > loops.yaml",
)
@plant_argument
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    default="default",
    metavar="METHOD",
    help="How to tune: see above.",
)
@pairing_option("The default is the recommended one.")
@click.option(
    "--form",
    type=click.Choice(["pi", "pid"], case_sensitive=False),
    default="pi",
    help="The default is pi.",
)
@click.option(
    "--tau-c",
    metavar="TIMES",
    callback=numbers,
    help="SIMC's closed-loop time constant: one, or one per loop. The default is the dead time.",
)
@click.option("--yaml", "as_yaml", is_flag=True, help="Print a controller file instead.")
def command(
    plant: mimo_core.Plant,
    method: str,
    pairing: str | None,
    form: Literal["pi", "pid"],
    tau_c: list[float] | None,
    as_yaml: bool,
) -> tuple[mimo_core.Tuning, str | None]:
    """Find PI or PID settings, and check that they are stable.

    \b
    default    SIMC, slowed until the loops together are safe. Always stable.
    simc       Skogestad's rules, each loop alone.
    zn         Ziegler-Nichols, each loop alone.
    blt        Ziegler-Nichols, detuned to a log modulus of 2 dB a loop.
    mcavoy     Ziegler-Nichols, detuned by the relative gain.
    averaging  Proportional only, for buffer levels.

    Exit status 1 means that the design is not stable.
    """
    if as_yaml:
        refuse_with_json("--yaml")
    tuning = mimo_core.tune(plant, method, pairing, form, tau_c)
    if as_yaml and not tuning.passed:
        click.echo("Warning: these settings are not stable.", err=True)
    return tuning, mimo_core.controller_to_yaml(tuning.controller) if as_yaml else None
