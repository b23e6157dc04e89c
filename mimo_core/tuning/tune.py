"""`mimo tune`: controller settings by a named method, checked for stability."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mimo_core.analysis.poles import hidden_mode_notices, persistent_poles
from mimo_core.errors import InfeasibleError, InputError, UndefinedError
from mimo_core.loop.interconnection import connect, require_dynamics
from mimo_core.loop.stability import check_stability
from mimo_core.loop.sweep import Sweep
from mimo_core.loop.verification import loop_notices
from mimo_core.model.controller import Controller, Loop
from mimo_core.model.pairing import PairingLike, resolve_pairing
from mimo_core.model.plant import Plant
from mimo_core.results import Notice, PlantResult, PlantSummary
from mimo_core.structure.pair import pair, recommend
from mimo_core.tuning.averaging import averaging
from mimo_core.tuning.default import default_design
from mimo_core.tuning.problem import Design, Form, Problem
from mimo_core.tuning.simc import simc
from mimo_core.tuning.ziegler_nichols import biggest_log_modulus, mcavoy, ziegler_nichols
from mimo_core.wording import counted, quoted, suggestion

METHODS: dict[str, Callable[[Problem], Design]] = {
    "default": default_design,
    "simc": simc,
    "zn": ziegler_nichols,
    "blt": biggest_log_modulus,
    "mcavoy": mcavoy,
    "averaging": averaging,
}
_PAIRING_WARNINGS = ("no-integrity", "search-incomplete")


@dataclass(frozen=True, eq=False)
class Tuning(PlantResult):
    """Its JSON is a controller file. Only a stable design has peaks and a margin.

    `detuning_factor` is what the rule's gains were divided by, or None for searched settings.
    """

    command = "tune"
    method: str
    pairing: dict[str, str]
    loops: tuple[Loop, ...]
    detuning_factor: float | None
    stable: bool | None
    unstable_poles: int | None
    log_modulus_db: float | None
    peak_sensitivity: float | None
    disk_margin: float | None

    @property
    def controller(self) -> Controller:
        return Controller(self.loops)

    @property
    def passed(self) -> bool:
        return self.stable is True


def require_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"there is no method {quoted(method)}. {suggestion(method, METHODS)}")


def _choose_pairing(
    plant: Plant, pairing: PairingLike | None
) -> tuple[dict[str, str], list[Notice]]:
    if pairing is None:
        best, notices = recommend(plant)
        return best.names, [notice for notice in notices if notice.code in _PAIRING_WARNINGS]
    names = resolve_pairing(pairing, plant).names(plant)
    try:
        (verdict,) = pair(plant, names).candidates
    except UndefinedError as error:
        return names, [Notice(error.code, error.message)]
    message = f"This pairing is not admissible. {verdict.reasons[0]}"
    return names, [] if verdict.admissible else [Notice("inadmissible-pairing", message)]


def _closed_loop_times(
    tau_c: ArrayLike | None, method: str, loops: int
) -> tuple[float | None, ...]:
    if tau_c is None:
        return (None,) * loops
    if method not in ("default", "simc"):
        raise InputError(f"the {method} method has no τc. Leave out --tau-c, or use --method simc.")
    times = np.asarray(tau_c, dtype=float).ravel()
    if len(times) not in (1, loops) or not ((times >= 0) & np.isfinite(times)).all():
        raise InputError(
            f"give one τc, or one for each of the {counted(loops, 'loop')}, and none negative."
        )
    return tuple(np.broadcast_to(times, loops).tolist())


def tune(
    plant: Plant,
    method: str = "default",
    pairing: PairingLike | None = None,
    form: Form = "pi",
    tau_c: ArrayLike | None = None,
) -> Tuning:
    """Tune a loop for each pair, by default on the recommended pairing.

    `tau_c` is SIMC's closed-loop time constant: one value, or one per loop in output order.

    >>> from mimo_core import load_plant
    >>> round(tune(load_plant("wood-berry"), "blt").loops[0].kc, 3)
    0.375
    """
    require_method(method)
    if form not in ("pi", "pid"):
        raise InputError("form must be pi or pid.")
    times = _closed_loop_times(tau_c, method, min(plant.G.shape))
    require_dynamics(plant, "tuning")
    names, notices = _choose_pairing(plant, pairing)
    if method == "default" and (hidden := hidden_mode_notices(persistent_poles(plant.G))):
        raise InfeasibleError(hidden[0].message, "no-stable-design")
    wiring = connect(plant, Controller(tuple(Loop(*pair, kc=0.0) for pair in names.items())))
    design = METHODS[method](Problem(wiring, form, times))
    loop = wiring.retuned(design.loops)
    stability = check_stability(loop)
    sweep = Sweep(loop, stability) if stability.stable else None
    notices += [*design.notices, *loop_notices(loop, stability)]
    notices += sweep.unit_notices() if sweep else []
    return Tuning(
        warnings=tuple(notices),
        plant=PlantSummary.of(plant),
        method=method,
        pairing=names,
        loops=design.loops,
        detuning_factor=design.detuning_factor,
        stable=stability.stable,
        unstable_poles=stability.unstable_poles,
        log_modulus_db=sweep.log_modulus_db() if sweep else None,
        peak_sensitivity=sweep.peak_sensitivity if sweep else None,
        disk_margin=sweep.disk_margin() if sweep else None,
    )
