"""Decentralized feedback controllers. Field names are the keys of the controller file."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from mimo_core.errors import InputError
from mimo_core.model.element import ONE, Element

DEFAULT_FILTER = 0.1


@dataclass(frozen=True)
class Loop:
    """One controller, acting on setpoint minus output: PID settings or a `transfer` function.

    >>> str(Loop("xD", "R", kc=0.5, tau_i=8.0).element())
    '0.0625 (8s + 1) / s'
    """

    output: str
    input: str
    kc: float | None = None
    tau_i: float | None = None
    tau_d: float | None = None
    form: Literal["series", "ideal"] = "series"
    filter: float = DEFAULT_FILTER
    transfer: Element | None = None

    def __post_init__(self) -> None:
        settings = (self.kc, self.tau_i, self.tau_d)
        if self.transfer is not None:
            if not isinstance(self.transfer, Element):
                raise InputError("to give a transfer function as text, use parse_controller.")
            if settings != (None, None, None):
                raise InputError("give either transfer, or kc with tau_i and tau_d, not both.")
            self.transfer.require_realizable()
        elif self.kc is None:
            raise InputError("it has no settings. Add kc, or a transfer function as transfer.")
        if not all(math.isfinite(value or 0.0) for value in (*settings, self.filter)):
            raise InputError("its settings must be finite numbers.")
        if self.tau_i is not None and self.tau_i <= 0:
            raise InputError("tau_i must be above zero. Leave it out for no integral action.")
        if (self.tau_d or 0.0) < 0:
            raise InputError("tau_d cannot be negative. Leave it out for no derivative action.")
        if self.tau_d and self.filter <= 0:
            raise InputError(f"filter must be above zero. The default is {DEFAULT_FILTER}.")
        if self.form not in ("series", "ideal"):
            raise InputError("form must be series or ideal.")

    def element(self) -> Element:
        """The controller's transfer function."""
        if self.transfer is not None:
            return self.transfer
        gain, tau_d = self.kc or 0.0, self.tau_d or 0.0
        lags = [self.filter * tau_d]
        if self.form == "series":
            if self.tau_i is None:
                return Element.lagged(gain, lags, [tau_d])
            return Element.lagged(gain / self.tau_i, lags, [self.tau_i, tau_d], integrators=1)
        integral = Element.lagged(1 / self.tau_i if self.tau_i else 0.0, integrators=1)
        derivative = Element.lagged(tau_d, lags, integrators=-1)
        return (ONE + integral + derivative) * Element.constant(gain)


@dataclass(frozen=True)
class Controller:
    """Loops in service together, each with its own output and its own input."""

    loops: tuple[Loop, ...]

    def __post_init__(self) -> None:
        if not self.loops:
            raise InputError("a controller needs at least one loop.")
        for names in ([loop.output for loop in self.loops], [loop.input for loop in self.loops]):
            for name in names:
                if names.count(name) > 1:
                    raise InputError(
                        f"two loops use {name}. Give each loop its own output and its own input."
                    )
