"""A record of a test: inputs and outputs against time."""

from dataclasses import dataclass

from mimo_core.arrays import RealArray
from mimo_core.model.variables import Variable
from mimo_core.notices import Notice


@dataclass(frozen=True, eq=False)
class Record:
    """A row for each time, which starts at 0 and never falls.

    An input holds each value until its next sample. An output's bad samples are not a number.
    """

    file: str
    time: RealArray
    time_unit: str | None
    inputs: tuple[Variable, ...]
    outputs: tuple[Variable, ...]
    input_values: RealArray
    output_values: RealArray
    notices: tuple[Notice, ...] = ()
