from mimo_core import Tuning, UndefinedError
from mimo_core.reporting.loop_curves import step_responses

from ..subject import Subject
from .figure import Panel, note
from .simulate import step_panels
from .verify import weighted_panel


def panels(result: Tuning, subject: Subject) -> list[Panel]:
    plant, controller = subject.plant, result.controller
    try:
        found = step_panels(step_responses(plant, controller), plant, controller)
    except UndefinedError as error:
        found = [note("Step responses", error.message)]
    if result.peak_frequencies:
        found.append(weighted_panel(result, plant, controller, result.tau_cl))
    return found
