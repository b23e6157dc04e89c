"""From a command's result to standard output and an exit status."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from typing import Any

import click

import mimo_core

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
require_option = click.option(
    "--require",
    metavar="'PATH OP VALUE'",
    multiple=True,
    help="Exit with status 1 unless this holds in the JSON. Repeatable.",
)


def epilog(*examples: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  {example}" for example in examples)


def print_json(document: Any) -> None:
    sys.stdout.write(json.dumps(document, allow_nan=False) + "\n")
    sys.stdout.flush()


def _print_file(text: str) -> None:
    """As UTF-8 whatever the terminal uses, so that it reads back."""
    click.echo(text.encode(), nl=False)


def show(result: mimo_core.Result, requirements: Sequence[mimo_core.Requirement] = ()) -> None:
    from .views.page import Page

    page = Page(click.get_current_context().params)
    page.gates(requirements)
    import_module(f".views.{result.command}", __package__).render(result, page)
    page.finish(result.warnings)


def _deliver(
    result: mimo_core.Result, text: str | None, as_json: bool, gates: Sequence[str]
) -> int:
    requirements = mimo_core.check_requirements(result, gates) if gates else ()
    missed = [one.text for one in requirements if not one.holds]
    if as_json:
        gated = {"requirements": list(map(vars, requirements))} if gates else {}
        print_json(result.to_json() | gated)
    elif text is None:
        show(result, requirements)
    else:
        _print_file(text)
    if as_json or text is not None:
        for gate in missed:
            click.echo(f"Requirement not met: {gate}", err=True)
    return 0 if result.passed and not missed else 1


def result_command(*examples: str) -> Callable[[Callable[..., Any]], click.Command]:
    """Make a command, with `--json` and `--require`, of a function that returns a result.

    It may return the text of a file to print in place of the page, alone or after the result.
    """

    def decorate(compute: Callable[..., Any]) -> click.Command:
        @wraps(compute)
        def run(as_json: bool, require: Sequence[str], **options: Any) -> int:
            outcome = compute(**options)
            if not isinstance(outcome, str):
                result, text = outcome if isinstance(outcome, tuple) else (outcome, None)
                return _deliver(result, text, as_json, require)
            if require:
                raise click.UsageError("This prints a file, so --require has nothing to test.")
            _print_file(outcome)
            return 0

        name = compute.__module__.rpartition(".")[2]
        return json_option(require_option(click.command(name, epilog=epilog(*examples))(run)))

    return decorate


def refuse_with_json(flag: str) -> None:
    if click.get_current_context().params["as_json"]:
        raise click.UsageError(f"{flag} and --json both print to standard output. Give one.")
