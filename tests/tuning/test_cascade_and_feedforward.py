import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mimo_core import Controller, Feedforward, InputError, load_plant, parse_plant, simulate, tune
from mimo_core.model.element import Element
from tests.examples import plant_of

BOOK = parse_plant("""
outputs: [outer, inner]
G: [[(1 - 0.6s) exp(-s) / (6s+1)^2 (0.4s+1)], [1 / (6s+1)(0.4s+1)]]
""")


def settings_of(tuning):
    return np.array([(loop.kc, loop.tau_i) for loop in tuning.loops])


def test_the_cascade_in_the_book():
    tuning = tune(BOOK, "simc", cascade=["outer", "inner"], tau_c=[2.2, 0.4])
    assert [loop.input for loop in tuning.loops] == ["inner", "u1"]
    assert settings_of(tuning) == pytest.approx(np.array([[1.364, 6], [10.33, 2.4]]), rel=1e-3)


def test_three_tanks_are_tuned_from_the_inside_out():
    plant = parse_plant("G: [[0.8/(s+1)], [0.64/(s+1)(2s+1)], [0.512/(s+1)(2s+1)(3s+1)]]")
    tuning = tune(plant, "simc", cascade=["y3", "y2", "y1"], tau_c=[2, 1, 0.5])
    # kc = τ/(k(τc + θ)), where θ is the τc + θ of the loop inside.
    expected = [[1 / (0.8 * 0.5), 1], [2 / (0.8 * 1.5), 2], [3 / (0.8 * 3.5), 3]]
    assert settings_of(tuning) == pytest.approx(np.array(expected))


def test_a_cascade_takes_no_other_method():
    with pytest.raises(InputError, match="SIMC"):
        tune(BOOK, "zn", cascade=["outer", "inner"])


def test_realizable_feedforward_is_exact():
    plant = parse_plant(
        "disturbances: {d: {measurement_delay: 1}}\n"
        "G: [[2 exp(-s)/(5s+1)]]\nGd: [[3 exp(-4s)/(8s+1)]]"
    )
    tuning = tune(plant, feedforward=True)
    assert str(tuning.feedforward[0].transfer) == "-1.5 (5s + 1) exp(-2s) / (8s + 1)"
    response = simulate(plant, tuning.controller, steps=["d"], until=50)
    assert np.abs(response.outputs["y1"]).max() < 1e-4


def static_feedforward(plant, tuning, gain, disturbance_gain):
    moves = -np.linalg.solve(gain, disturbance_gain)
    paths = tuple(
        Feedforward(plant.disturbance_names[0], name, Element.constant(float(move)))
        for name, move in zip(plant.input_names, moves, strict=True)
    )
    return Controller(tuning.loops, feedforward=paths)


def errors(plant, controller):
    step = [plant.disturbance_names[0]]
    return np.array(list(simulate(plant, controller, steps=step, until=1000).iae.values()))


def test_feedforward_on_wood_berry_beats_static():
    plant = load_plant("wood-berry")
    tuning = tune(plant, "blt", feedforward=True)
    static = static_feedforward(plant, tuning, [[12.8, -18.9], [6.6, -19.4]], [3.8, 4.9])
    assert (errors(plant, tuning.controller) <= errors(plant, static)).all()


@settings(max_examples=8)
@given(st.lists(st.integers(1, 12), min_size=4, max_size=4))
def test_feedforward_is_no_worse_than_static(times):
    lag, delay, disturbance_lag, disturbance_delay = times
    plant = plant_of(
        G=[[f"2 (1 - s) exp(-{delay}s)/({lag}s+1)(s+1)"]],
        Gd=[[f"exp(-{disturbance_delay}s)/({disturbance_lag}s+1)"]],
    )
    tuning = tune(plant, feedforward=True)
    static = static_feedforward(plant, tuning, [[2]], [1])
    assert errors(plant, tuning.controller) <= errors(plant, static) * (1 + 1e-3)
