"""`mimo verify`: whether the loops are stable, by how much, and with some of them in manual."""

from dataclasses import dataclass
from itertools import combinations

from mimo_core.analysis.poles import lasting_poles, persistent_poles, pole_notices
from mimo_core.loop.interconnection import Interconnection, connect
from mimo_core.loop.margins import LoopMargins, loop_margins
from mimo_core.loop.robustness import WeightedMeasures, weighted_measures
from mimo_core.loop.stability import Stability, check_stability
from mimo_core.loop.sweep import Sweep
from mimo_core.model.controller import Controller
from mimo_core.model.plant import Plant
from mimo_core.notices import Notice
from mimo_core.results import PlantResult, PlantSummary
from mimo_core.wording import figure, listed

MOST_LOOPS_FOR_ALL_SUBSETS = 12


@dataclass(frozen=True)
class Subset:
    """The outputs whose loops are in service, and whether the whole plant is then stable."""

    closed: tuple[str, ...]
    stable: bool | None


@dataclass(frozen=True)
class LoopIntegrity:
    """`holds` is None if no subset is known to be unstable, but not all are known to be stable."""

    holds: bool | None
    subsets: tuple[Subset, ...]


@dataclass(frozen=True, eq=False)
class Verification(WeightedMeasures, PlantResult):
    """`stable` is None where the test cannot decide. Only a stable loop has margins and peaks."""

    command = "verify"
    stable: bool | None
    unstable_poles: int | None
    log_modulus_db: float | None
    peak_sensitivity: float | None
    peak_complementary: float | None
    disk_margin: float | None
    loops: tuple[LoopMargins, ...]
    integrity: LoopIntegrity

    @property
    def passed(self) -> bool:
        return self.stable is True


def _integrity(loop: Interconnection, whole: Stability) -> LoopIntegrity:
    lists_all = loop.size <= MOST_LOOPS_FOR_ALL_SUBSETS
    subsets = tuple(
        Subset(
            tuple(loop.loops[k].output for k in kept),
            (whole if count == loop.size else check_stability(loop.only(kept))).stable,
        )
        for count in (range(1, loop.size + 1) if lists_all else (1, loop.size - 1, loop.size))
        for kept in combinations(range(loop.size), count)
    )
    verdicts = {subset.stable for subset in subsets}
    undecided = None in verdicts or not lists_all
    return LoopIntegrity(False if False in verdicts else None if undecided else True, subsets)


def loop_notices(loop: Interconnection, stability: Stability) -> list[Notice]:
    """What a user should know beside a stability verdict."""
    plant = loop.plant
    notices = [stability.notice] if stability.notice else []
    notices += pole_notices(persistent_poles(plant.G))
    if plant.measured.is_static:
        message = (
            "The model is constants only, so this takes the plant to respond at once. Real lags "
            "and dead times can make the loop unstable: add them to the model."
        )
        notices.append(Notice("steady-state-model", message))
    poles = lasting_poles(plant.Gd) if plant.Gd else ()
    own = [pole for pole in poles if not (abs(loop.plant_poles - pole) <= 1e-9 * abs(pole)).any()]
    if own:
        message = (
            f"Gd has a pole at {listed(map(figure, own))} that G lacks. Feedback cannot move "
            "it, so "
            "a disturbance may need an input that grows without limit."
        )
        notices.append(Notice("unstable-disturbance", message))
    return notices


def verify(plant: Plant, controller: Controller) -> Verification:
    """Stability and margins with exact dead time, and stability with each subset of the loops.

    >>> from mimo_core import Loop, parse_plant
    >>> plant = parse_plant("G: [[2 exp(-s) / (5s + 1)]]")
    >>> round(verify(plant, Controller((Loop("y1", "u1", kc=1.0),))).loops[0].gain_margin, 3)
    4.251
    """
    loop = connect(plant, controller)
    stability = check_stability(loop)
    notices = loop_notices(loop, stability)
    if loop.size > MOST_LOOPS_FOR_ALL_SUBSETS:
        message = (
            f"With over {MOST_LOOPS_FOR_ALL_SUBSETS} loops, only each loop alone and each loop in "
            "manual are tested."
        )
        notices.append(Notice("some-subsets", message))
    sweep = Sweep(loop, stability) if stability.stable else None
    notices += sweep.unit_notices() if sweep else []
    margins = (
        loop_margins(sweep) if sweep else [LoopMargins(one.output, one.input) for one in loop.loops]
    )
    return Verification(
        warnings=tuple(notices),
        plant=PlantSummary.of(plant),
        stable=stability.stable,
        unstable_poles=stability.unstable_poles,
        log_modulus_db=sweep.log_modulus_db() if sweep else None,
        peak_sensitivity=sweep.peak_sensitivity if sweep else None,
        peak_complementary=sweep.peak_complementary if sweep else None,
        disk_margin=sweep.disk_margin() if sweep else None,
        loops=tuple(margins),
        integrity=_integrity(loop, stability),
        **weighted_measures(sweep),
    )
