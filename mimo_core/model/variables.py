"""A plant's outputs, inputs and disturbances. Field names are the keys of the plant file."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Variable:
    name: str
    description: str | None = None
    unit: str | None = None


@dataclass(frozen=True, slots=True)
class Output(Variable):
    max_error: float | None = None
    max_setpoint_change: float | None = None
    noise: float | None = None
    measurement_delay: float | None = None


@dataclass(frozen=True, slots=True)
class Input(Variable):
    """`min` and `max` are deviations from `nominal`."""

    max_change: float | None = None
    nominal: float | None = None
    min: float | None = None
    max: float | None = None


@dataclass(frozen=True, slots=True)
class Disturbance(Variable):
    max_change: float | None = None
    nominal: float | None = None
    measurement_delay: float | None = None
