from __future__ import annotations

from typing import Any

import click

import mimo_core

from ..options import FILE, sheet_option, target_option
from ..output import refuse_with_json, result_command
from ..values import names
from ..views.progress import progress_bar


@result_command(
    "mimo fit test.csv --time Time --inputs Reflux,Steam --outputs Top,Bottom -o column.yaml",
    "mimo fit export.xlsx --time 1 --inputs 2,3 --outputs 4,5 --time-unit min",
    plot="the fit over its data",
)
@click.argument("data", type=FILE)
@click.option("--time", metavar="COLUMN", required=True, help="Numbers, or dates and times.")
@click.option("--inputs", metavar="COLUMNS", required=True, callback=names, help="What was moved.")
@click.option("--outputs", metavar="COLUMNS", required=True, callback=names, help="What responded.")
@sheet_option
@click.option("--time-unit", metavar="UNIT", help="The model's: ms, s, min, h or d.")
@click.option(
    "--date-order",
    type=click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
    help="For dates such as 01/02/2024, if the record does not tell.",
)
@target_option("Write the model as a plant file.")
def command(data: str, target: str | None, **options: Any) -> tuple[mimo_core.Fit, str | None]:
    """Fit gains, lags and dead times to a step test.

    DATA is a table or a workbook with a row for each time. A column is its name, a unique start of
    it, or its number from 1. The plant must be at rest at the start, with these loops in manual.
    """
    if target == "-":
        refuse_with_json("-o -")
    with progress_bar("Fitting") as progress:
        fitted = mimo_core.fit(data, progress=progress, **options)
    if target == "-":
        return fitted, mimo_core.plant_to_yaml(fitted.model)
    if target is not None:
        mimo_core.save_plant(fitted.model, target, inputs=[data])
    return fitted, None
