from __future__ import annotations

import json

import click

import mimo_core

from ..completion import complete_schema
from ..output import result_command


@result_command("mimo schema", "mimo schema plant > plant.schema.json")
@click.argument("name", required=False, shell_complete=complete_schema)
def command(name: str | None) -> tuple[mimo_core.SchemaList, str | None]:
    """List the JSON Schemas, or print one.

    There is one for the plant file, one for the controller file, and one for each command's output.
    """
    listing = mimo_core.list_schemas(name)
    return listing, None if name is None else json.dumps(listing.definition, indent=2) + "\n"
