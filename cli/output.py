"""From a command's result to standard output and an exit status."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from mimo_core.results import Result

_JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")


def print_json(document: Any) -> None:
    sys.stdout.write(json.dumps(document, allow_nan=False) + "\n")


def print_file(text: str) -> None:
    """Print the text of a file, as UTF-8 whatever the terminal uses, so that it reads back."""
    click.echo(text.encode(), nl=False)


def _show(result: Result) -> None:
    from .views.page import Page

    page = Page(click.get_current_context().params)
    import_module(f".views.{result.command}", __package__).render(result, page)
    page.finish(result.warnings)


def result_command(*examples: str) -> Callable[[Callable[..., Any]], click.Command]:
    """Make a command of a function that returns a result, the text of a file, or both."""

    def decorate(compute: Callable[..., Any]) -> click.Command:
        @wraps(compute)
        def deliver(as_json: bool, **options: Any) -> int:
            outcome = compute(**options)
            if isinstance(outcome, str):
                print_file(outcome)
                return 0
            result, text = outcome if isinstance(outcome, tuple) else (outcome, None)
            if as_json:
                print_json(result.to_json())
            elif text is None:
                _show(result)
            else:
                print_file(text)
            return 0 if result.passed else 1

        name = compute.__module__.rpartition(".")[2]
        epilog = "\b\nExamples:\n" + "\n".join(f"  {example}" for example in examples)
        return _JSON(click.command(name, epilog=epilog)(deliver))

    return decorate


def refuse_with_json(flag: str) -> None:
    if click.get_current_context().params["as_json"]:
        raise click.UsageError(f"{flag} and --json both print to standard output. Give one.")
