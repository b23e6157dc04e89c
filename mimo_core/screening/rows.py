"""One plant to one row. It is a pure function, so any worker gives the same row."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

from mimo_core.analysis.directions import condition_number, singular_values
from mimo_core.errors import InfeasibleError, InputError, MimoError, UndefinedError
from mimo_core.files.plant_reader import open_plant
from mimo_core.gates import Gate, Requirement
from mimo_core.model.plant import Plant
from mimo_core.results import Failure, encode
from mimo_core.screening.jobs import Job
from mimo_core.structure.pair import recommend
from mimo_core.tuning.tune import Tuning, tune
from mimo_core.wording import listed


@dataclass(frozen=True)
class Task:
    """What is done to every plant."""

    outputs: tuple[str, ...] | None = None
    inputs: tuple[str, ...] | None = None
    method: str | None = None
    gates: tuple[Gate, ...] = ()


@dataclass(frozen=True, eq=False)
class ScreenRow:
    """The recommended pairing's measures, and those of the steady-state gain.

    `reason` says why a plant `failed`, and `error` why it could not be screened.
    """

    file: str
    name: str | None
    parameters: dict[str, float]
    status: Literal["ok", "failed", "error"]
    pairing: dict[str, str] | None = None
    rga_number: float | None = None
    niederlinski: float | None = None
    integrity: bool | None = None
    dic: Literal["yes", "no", "unknown"] | None = None
    condition_number: float | None = None
    min_singular_value: float | None = None
    scaled: bool | None = None
    tuning: Tuning | None = None
    requirements: tuple[Requirement, ...] = ()
    reason: str | None = None
    error: Failure | None = None

    def to_json(self) -> dict[str, Any]:
        """The line that `--jsonl` prints."""
        document: dict[str, Any] = encode(self)
        return document


# The points of a sweep come one after another, and share the parsed file.
_open_plant = lru_cache(maxsize=1)(open_plant)


def error_row(job: Job, failure: Failure) -> ScreenRow:
    numbers = {name: value for name, value in job.parameters.items() if not isinstance(value, str)}
    return ScreenRow(job.file, None, numbers, "error", error=failure)


def _findings(plant: Plant, method: str | None) -> dict[str, Any]:
    values = singular_values((plant.scaled_model or plant.G).gain)
    found: dict[str, Any] = {
        "condition_number": float(condition_number(values)),
        "min_singular_value": float(values[-1]),
        "scaled": plant.scaled_model is not None,
    }
    try:
        best = recommend(plant)[0]
        found |= {
            "pairing": best.names,
            "rga_number": best.rga_number,
            "niederlinski": best.niederlinski,
            "integrity": best.integrity.holds,
            "dic": best.dic.verdict,
        }
        if method is not None:
            found["tuning"] = tune(plant, method, best.names)
            if not found["tuning"].stable:
                found["reason"] = f"The {method} settings are not stable."
    except (InfeasibleError, UndefinedError) as error:
        found["reason"] = error.message
    return found


def _row(job: Job, plant: Plant, task: Task) -> ScreenRow:
    found = _findings(plant, task.method)

    def row() -> ScreenRow:
        status: Literal["ok", "failed"] = "failed" if "reason" in found else "ok"
        return ScreenRow(job.file, plant.name, dict(plant.parameters), status, **found)

    if task.gates:
        document = row().to_json()
        found["requirements"] = tuple(
            gate.check(document, may_be_absent=True) for gate in task.gates
        )
        if missed := [one.text for one in found["requirements"] if not one.holds]:
            found.setdefault("reason", f"It misses {listed(missed)}.")
    return row()


def screen_one(job: Job, task: Task) -> ScreenRow:
    """Whatever goes wrong with this plant becomes its row."""
    if isinstance(job.source, Failure):
        return error_row(job, job.source)
    try:
        plant = _open_plant(job.source)(job.parameters).subplant(task.outputs, task.inputs)
        return _row(job, plant, task)
    except InputError as error:
        error.file = error.file or job.file
        return error_row(job, Failure.of(error))
    except Exception as error:
        return error_row(job, Failure.of(MimoError.unexpected(error)))
