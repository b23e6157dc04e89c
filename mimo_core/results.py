"""What all results share, and their one way into JSON: a field's name is its key."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, ClassVar

import numpy as np

from mimo_core.errors import MimoError
from mimo_core.model.element import Element
from mimo_core.model.plant import Plant

SCHEMA_VERSION = 1
WARNING_CODES = (
    "cancelled-pole",
    "cut-short",
    "empty-folder",
    "fitted-model",
    "hidden-unstable-mode",
    "ill-posed",
    "inadmissible-pairing",
    "integrating",
    "integrator-limit",
    "late-step",
    "limits-ignored",
    "marginal",
    "no-integrity",
    "no-reference",
    "no-roll-off",
    "not-computed",
    "not-integrating",
    "not-scaled",
    "not-square",
    "outer-bounds",
    "requirement-not-met",
    "rga-sign-change",
    "rga-unbounded",
    "search-incomplete",
    "searched",
    "singular",
    "singular-at-frequency",
    "singular-within-uncertainty",
    "some-subsets",
    "steady-state-model",
    "tau-c-chosen",
    "unbounded-gain",
    "uncounted-poles",
    "undecided",
    "unstable",
    "unstable-disturbance",
    "unstable-plant",
)
"""So that a gate can refuse a misspelled one."""


@dataclass(frozen=True)
class Notice:
    """Something the user should know about a result. Scripts can rely on `code`."""

    code: str
    message: str


@dataclass(frozen=True)
class PlantSummary:
    """The plant that a result is about."""

    name: str | None
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    time_unit: str | None
    has_dynamics: bool

    @staticmethod
    def of(plant: Plant) -> PlantSummary:
        names = (plant.output_names, plant.input_names, plant.disturbance_names)
        return PlantSummary(plant.name, *names, plant.time_unit, not plant.measured.is_static)


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to one command."""

    command: ClassVar[str]
    warnings: tuple[Notice, ...]

    @property
    def passed(self) -> bool:
        """False when the answer is no, which the command line reports as exit status 1."""
        return True

    def to_json(self) -> dict[str, Any]:
        """The document that `--json` prints, as plain lists and dictionaries."""
        return {"schema": SCHEMA_VERSION, "command": self.command, **encode(self)}


@dataclass(frozen=True, eq=False)
class PlantResult(Result):
    """The answer to a command about one plant."""

    plant: PlantSummary


@dataclass(frozen=True)
class Failure:
    """An error, as data."""

    code: str
    message: str
    file: str | None
    line: int | None

    @staticmethod
    def of(error: MimoError) -> Failure:
        return Failure(error.code, error.message, error.file, error.line)

    def __str__(self) -> str:
        return str(MimoError(self.message, self.code, self.file, self.line))

    def to_json(self, command: str | None) -> dict[str, Any]:
        return {"schema": SCHEMA_VERSION, "command": command, "error": encode(self)}


def encode(value: Any) -> Any:
    """A value as strict JSON data. What is infinite or undefined becomes None.

    >>> encode({"poles": np.array([-1 + 2j]), "margin": math.inf})
    {'poles': [{'re': -1.0, 'im': 2.0}], 'margin': None}
    """
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if isinstance(value, complex):
        finite = math.isfinite(value.real) and math.isfinite(value.imag)
        return {"re": encode(value.real), "im": encode(value.imag)} if finite else None
    if isinstance(value, np.ndarray) and value.dtype == float and np.isfinite(value).all():
        return (value + 0.0).tolist()
    if isinstance(value, np.ndarray | np.generic):
        return encode(value.tolist())
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, Element):
        return str(value)
    if is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in fields(value)}
    return [encode(item) for item in value]
