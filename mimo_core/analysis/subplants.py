"""`--outputs` and `--inputs`: a subplant, with a warning about what it hides."""

from collections.abc import Sequence
from dataclasses import replace

from mimo_core.analysis.poles import lasting_poles
from mimo_core.model.plant import Plant
from mimo_core.notices import Notice
from mimo_core.wording import counted


def noted_subplant(
    plant: Plant, outputs: Sequence[str] | None, inputs: Sequence[str] | None
) -> Plant:
    part = plant.subplant(outputs, inputs)
    if part.G.shape == plant.G.shape or not (whole := len(lasting_poles(plant.G))):
        return part
    lost = whole - len(lasting_poles(part.G))
    if lost <= 0:
        return part
    message = (
        f"These outputs and inputs leave out {counted(lost, 'unstable or integrating pole')} of "
        "the whole plant. No loop among them can make the whole plant stable."
    )
    return replace(part, notices=(*part.notices, Notice("unstable-left-out", message)))
