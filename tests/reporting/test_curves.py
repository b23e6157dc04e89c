"""What is drawn, against closed forms."""

import numpy as np
import pytest

from mimo_core import Controller, Loop, check_controllability, parse_plant, verify
from mimo_core.reporting.loop_curves import (
    disk_margin_curve,
    nyquist_curves,
    step_responses,
    weighted_curves,
)
from mimo_core.reporting.plant_curves import (
    controllability_curves,
    relative_gain_curves,
    singular_value_curves,
)

INTEGRATOR = parse_plant(
    "{G: [[1/s]], Gd: [[3/(2s+1)]], scaled: true, uncertainty: {weight: 0.5}, "
    "performance: {weight: 0.25}}"
)
PROPORTIONAL = Controller((Loop("y1", "u1", kc=2.0),))


def test_relative_gains_and_singular_values():
    plant = parse_plant("G: [[2, 1/(s+1)], [1/(s+1), 2]]")
    (omega, gains), number = relative_gain_curves(plant, {"y1": "u1", "y2": "u2"}, [0.1, 10])
    assert (omega[0], omega[-1]) == pytest.approx((0.1, 10))
    relative = 1 / (1 - 0.25 / (1j * omega + 1) ** 2)
    assert gains["y2=u2"] == pytest.approx(abs(relative))
    assert number == pytest.approx(4 * abs(relative - 1))
    omega, values = singular_value_curves(plant)
    assert values["σ2"] == pytest.approx(abs(2 - 1 / (1j * omega + 1)))


def test_the_controllability_curves_reach_past_the_needed_bandwidth():
    (omega, gains), (_, effects) = controllability_curves(
        INTEGRATOR, check_controllability(INTEGRATOR)
    )
    assert omega[0] < np.sqrt(2) < omega[-1]
    assert gains["|G|"] == pytest.approx(1 / omega)
    assert effects["d1"] == pytest.approx(3 / np.hypot(2 * omega, 1))


def test_a_nyquist_curve_is_of_one_loop_with_the_other_closed():
    plant = parse_plant("G: [[4/(s+1), 1], [2/(s+1), 1]]")
    controller = Controller((Loop("y1", "u1", kc=1.0), Loop("y2", "u2", kc=1.0)))
    first, _ = nyquist_curves(plant, controller, verify(plant, controller))
    # It is (4 − 2/2)/(s + 1): a half circle, which meets the unit circle at ω = √8.
    assert abs(first.gain - 1.5) == pytest.approx(1.5)
    assert first.at_crossover == pytest.approx(3 / (1j * np.sqrt(8) + 1))


def test_mu_of_a_single_loop():
    omega, values = weighted_curves(INTEGRATOR, PROPORTIONAL, verify(INTEGRATOR, PROPORTIONAL))
    expected = (0.5 * 2 + 0.25 * omega) / np.hypot(omega, 2)
    assert values["robust_performance"] == pytest.approx(expected, rel=1e-4)
    # S − 1/2 is (s − 2)/(2(s + 2)), which passes all frequencies alike.
    curve = disk_margin_curve(INTEGRATOR, PROPORTIONAL, verify(INTEGRATOR, PROPORTIONAL))
    assert curve.values["μ(S − I/2)"] == pytest.approx(0.5)


def test_the_disk_margin_curve_reaches_a_narrow_resonance():
    plant = parse_plant("G: [[1/(s+1) - 0.0015 s/(s^2 + 0.004s + 400)]]")
    controller = Controller((Loop("y1", "u1", kc=2.0),))
    s = 1j * np.linspace(19.9, 20.1, 200_001)
    sizes = np.abs(1 / (1 + 2 / (s + 1) - 0.003 * s / (s**2 + 0.004 * s + 400)) - 0.5)
    result = verify(plant, controller)
    assert result.disk_margin_frequency == pytest.approx(s[sizes.argmax()].imag, rel=1e-5)
    drawn = disk_margin_curve(plant, controller, result).values["μ(S − I/2)"]
    assert drawn.max() == pytest.approx(sizes.max(), rel=1e-3)


def test_a_step_response_ends_soon_after_it_settles():
    setpoint, disturbance = step_responses(INTEGRATOR, PROPORTIONAL)
    assert setpoint.outputs["y1"] == pytest.approx(-np.expm1(-2 * setpoint.time), abs=1e-5)
    assert setpoint.until == pytest.approx(1.2 * np.log(50) / 2, rel=0.01)
    assert disturbance.steps[0].name == "d1"
