"""From a plant file to a `Plant`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from mimo_core.errors import InputError
from mimo_core.files.bundled import find_source
from mimo_core.files.document import Node, parse_document
from mimo_core.files.model_reader import Axes, ModelReader
from mimo_core.files.text import PathLike, Source, errors_in
from mimo_core.files.values import Axis, Overrides, Values, read_parameters
from mimo_core.files.variable_reader import default_variables, read_variables, require_within_limit
from mimo_core.model.plant import Plant
from mimo_core.model.variables import Disturbance, Input, Output

TEXT_KEYS = ("name", "source", "description", "time_unit")
PLANT_KEYS = (
    *TEXT_KEYS,
    *("parameters", "outputs", "inputs", "disturbances", "G", "Gd", "factor"),
    *("gain", "tau", "delay", "state_space", "nonlinear"),
    *("scaled", "uncertainty", "performance", "cost", "$schema"),
)
_SMALLEST = "G: [[1, 2], [3, 4]]"
_KINDS = {"outputs": Output, "inputs": Input, "disturbances": Disturbance}


def _variables(
    fields: Mapping[str, Node], reader: ModelReader, values: Values
) -> dict[str, tuple[Any, ...]]:
    variables: dict[str, tuple[Any, ...]] = {}
    for (key, kind), (count, node) in zip(_KINDS.items(), reader.sizes(), strict=True):
        if node:
            require_within_limit(count, key[:-1], node)
        if key not in fields or fields[key].value in ([], {}):
            variables[key] = default_variables(kind, count)
        elif not node:
            message = (
                "disturbances are named, but not their effect. Add Gd, with a column for each."
            )
            raise InputError(message, "bad-shape", line=fields[key].key_line)
    taken = {variable.name for group in variables.values() for variable in group}
    for key, kind in _KINDS.items():
        if key not in variables:
            variables[key] = read_variables(kind, fields[key], values, taken)
    return variables


def _is_scaled(node: Node | None, variables: Mapping[str, tuple[Any, ...]]) -> bool:
    if node is None:
        return False
    word = node.text("scaled").lower()
    if word not in ("true", "false", "yes", "no"):
        raise node.error("scaled must be true or false.")
    if word in ("false", "no"):
        return False
    for key, group in variables.items():
        detail = "max_error" if key == "outputs" else "max_change"
        for variable in group:
            if getattr(variable, detail) not in (None, 1):
                raise node.error(
                    f"scaled says that the model is already scaled, but {variable.name} has a "
                    f"{detail} other than 1. Remove one or the other."
                )
    return True


def _specifications(fields: Mapping[str, Node], axes: Axes, values: Values) -> dict[str, Any]:
    if not fields.keys() & {"uncertainty", "performance", "cost"}:
        return {}
    from mimo_core.files.specification_reader import read_cost, read_performance, read_uncertainty

    readers = {"uncertainty": read_uncertainty, "performance": read_performance, "cost": read_cost}
    return {key: read(fields[key], axes, values) for key, read in readers.items() if key in fields}


def _axes(variables: Mapping[str, tuple[Any, ...]]) -> Axes:
    return Axes(*(Axis(key[:-1], [one.name for one in variables[key]]) for key in _KINDS))


def _linear_parts(
    fields: Mapping[str, Node], reader: ModelReader, values: Values
) -> dict[str, Any]:
    variables = _variables(fields, reader, values)
    model, disturbance_model = reader.read(_axes(variables))
    return variables | {"G": model, "Gd": disturbance_model}


def _nonlinear_parts(fields: Mapping[str, Node], values: Values) -> dict[str, Any]:
    from mimo_core.files.nonlinear_reader import NonlinearReader

    section = fields["nonlinear"]
    reader = NonlinearReader(section, values)
    if "inputs" not in fields:
        raise section.error(
            "a nonlinear model needs its inputs named, as in inputs: {q: {nominal: 1}}."
        )
    names = [Node(name, section.line) for name in reader.rates or reader.equations]
    fields = {"outputs": Node(names, section.line), **fields}
    taken: set[str] = set()
    parts: dict[str, Any] = {
        key: read_variables(kind, fields[key], values, taken)
        if key in fields and (key != "disturbances" or fields[key].value not in ([], {}))
        else ()
        for key, kind in _KINDS.items()
    }
    outputs = [one.name for one in parts["outputs"]]
    models = reader.read(fields, outputs, parts["inputs"], parts["disturbances"])
    return parts | dict(zip(("nonlinear", "G", "Gd"), models, strict=True))


def _build(source: Source, root: Node, parameters: Overrides | None) -> Plant:
    with errors_in(source):
        fields = root.fields("the plant", PLANT_KEYS, _SMALLEST)
        values = Values(read_parameters(fields.get("parameters"), parameters or {}))
        reader = ModelReader(root, fields, values)
        if reader.form == "nonlinear":
            parts = _nonlinear_parts(fields, values)
        else:
            parts = _linear_parts(fields, reader, values)
        variables = {key: parts[key] for key in _KINDS}
        parts |= {key: fields[key].text(key) for key in TEXT_KEYS if key in fields}
        parts |= _specifications(fields, _axes(variables), values)
        scaled = _is_scaled(fields.get("scaled"), variables)
        return Plant(scaled=scaled, parameters=values.parameters, **parts)


def open_plant(source: Source) -> Callable[[Overrides | None], Plant]:
    """Parse a file once, for a function that builds its plant with any parameters."""
    with errors_in(source):
        return partial(_build, source, parse_document(source.text(), _SMALLEST))


def load_plant(path: PathLike, parameters: Overrides | None = None) -> Plant:
    """Read a plant from a path, a bundled name, or `-` for standard input.

    `parameters` overrides the file's own, as `--set` does.

    >>> load_plant("blending", {"x": 0.5}).G.gain.tolist()
    [[1.0, 1.0], [0.25, -0.25]]
    """
    return open_plant(find_source(path))(parameters)


def parse_plant(text: str, parameters: Overrides | None = None) -> Plant:
    """Read a plant from the text of a plant file.

    >>> parse_plant("G: [[1, 2], [3, 4]]").output_names
    ('y1', 'y2')
    """
    return open_plant(Source("<text>", text.encode(errors="replace")))(parameters)
