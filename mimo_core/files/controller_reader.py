"""From a controller file to a `Controller`."""

import unicodedata
from dataclasses import fields
from typing import Any

from mimo_core.errors import InputError
from mimo_core.files.document import Node, parse_document
from mimo_core.files.text import PathLike, Source, errors_in, read_source
from mimo_core.files.values import Values, placed, read_parameters
from mimo_core.model.controller import Controller, Loop
from mimo_core.model.plant import Plant, position

LOOP_KEYS = tuple(field.name for field in fields(Loop))
_WIRINGS = ("selectors", "feedforward", "decoupler")
_KEYS = ("loops", "name", "description", "parameters", "$schema", *_WIRINGS)
_LOOP = "{output: y1, input: u1, kc: 1, tau_i: 5}"
_SMALLEST = f"loops: [{_LOOP}]"


def _unsupported(node: Node, wiring: str) -> InputError:
    message = f"{wiring} is not supported. Give each loop one plant output and one plant input."
    return node.error(message, "unsupported")


def _name(node: Node, key: str, what: str, plant: Plant | None) -> str:
    if key == "input" and isinstance(node.value, list):
        raise _unsupported(node, f"{what}: split range")
    name = unicodedata.normalize("NFC", node.text(f"{what}, {key}").strip())
    if plant is None:
        return name
    own, other = plant.output_names, plant.input_names
    own, other = (own, other) if key == "output" else (other, own)
    if name in other:
        wiring = "input resetting" if key == "output" else "a cascade"
        raise _unsupported(node, f"{what}: {name} is not an {key} of the plant, and {wiring}")
    try:
        return own[position(name, own, key)]
    except InputError as error:
        raise node.error(f"{what}: {error.message}", error.code) from None


def _loop(node: Node, what: str, values: Values, plant: Plant | None) -> Loop:
    given = node.fields(what, LOOP_KEYS, _LOOP)
    settings: dict[str, Any] = {}
    for key in ("output", "input"):
        if key not in given:
            raise node.error(f"{what} names no {key}. Write it as {_LOOP}.")
        settings[key] = _name(given.pop(key), key, what, plant)
    for key, value in given.items():
        if key == "form":
            settings[key] = value.text(f"{what}, form").lower()
        else:
            read = values.element if key == "transfer" else values.number
            settings[key] = read(value, f"{what}, {key}")
    try:
        loop = Loop(**settings)
        loop.element()
    except InputError as error:
        raise placed(error, node, what) from None
    return loop


def _top_level(root: Node) -> dict[str, Node]:
    entries = root.mapping("a controller", _SMALLEST)
    if "command" in entries and "error" in entries:
        raise root.error("the command that wrote this failed. Mend that error first.")
    if "method" in entries:
        # What `tune` prints carries its findings beside the controller.
        root = Node({key: node for key, node in entries.items() if key in _KEYS}, root.line)
    return root.fields("the controller", _KEYS, _SMALLEST)


def read_controller(source: Source, plant: Plant | None = None) -> Controller:
    """The controller in a file's contents."""
    with errors_in(source):
        root = parse_document(source.text(), _SMALLEST)
        given = _top_level(root)
        for key in _WIRINGS:
            if key in given and given[key].value:
                raise _unsupported(given[key], f"the key {key}")
        if "loops" not in given:
            raise root.error(f"there are no loops. Add them, as in {_SMALLEST}.")
        values = Values(read_parameters(given.get("parameters"), {}))
        loops: list[Loop] = []
        for number, node in enumerate(given["loops"].items("loops", f"[{_LOOP}]"), start=1):
            loop = _loop(node, f"loop {number}", values, plant)
            if any(loop.output == other.output or loop.input == other.input for other in loops):
                try:
                    Controller((*loops, loop))
                except InputError as error:
                    raise placed(error, node, f"loop {number}") from None
            loops.append(loop)
        return Controller(tuple(loops))


def load_controller(path: PathLike, plant: Plant | None = None) -> Controller:
    """Read a controller from a path, or `-` for standard input.

    With `plant`, a name that the plant lacks is refused here, where its line is known.
    """
    return read_controller(read_source(path), plant)


def parse_controller(text: str, plant: Plant | None = None) -> Controller:
    """Read a controller from the text of a controller file.

    >>> parse_controller("loops: [{output: xD, input: R, kc: 0.375}]").loops[0].kc
    0.375
    """
    return read_controller(Source("<text>", text.encode(errors="replace")), plant)
