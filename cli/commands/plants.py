from __future__ import annotations

import click

import mimo_core

from ..completion import complete_name
from ..output import result_command


@result_command("mimo plants", "mimo plants wood-berry > column.yaml")
@click.argument("name", required=False, shell_complete=complete_name)
def command(name: str | None) -> tuple[mimo_core.PlantList, str | None]:
    """List the bundled plants, or print one's file."""
    listing = mimo_core.list_plants(name)
    return listing, listing.text
