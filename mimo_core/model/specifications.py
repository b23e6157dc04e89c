"""What a plant file says beyond the model: uncertainty, performance and operating cost."""

from dataclasses import dataclass

from mimo_core.model.element import Element


@dataclass(frozen=True)
class Uncertainty:
    """Multiplicative input uncertainty. Each tuple has one entry per input, or is None."""

    relative: tuple[float, ...] | None = None
    delay: tuple[float, ...] | None = None
    weight: tuple[Element, ...] | None = None
    structure: str = "diagonal"


@dataclass(frozen=True)
class Performance:
    """The weight on the sensitivity. Each tuple has one entry per output, or is None."""

    tau_cl: tuple[float, ...] | None = None
    peak: tuple[float, ...] | None = None
    offset: tuple[float, ...] | None = None
    weight: tuple[Element, ...] | None = None


@dataclass(frozen=True)
class Cost:
    """The Hessians of the operating cost, or the cost itself."""

    Juu: tuple[tuple[float, ...], ...] | None = None
    Jud: tuple[tuple[float, ...], ...] | None = None
    expression: str | None = None
