import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mimo_core import (
    InputError,
    UndefinedError,
    close_loops,
    describe,
    load_plant,
    parse_plant,
    plant_to_yaml,
    tune,
)
from tests.examples import assert_same_roots, plant_of, state_space

OMEGA = np.array([0.003, 0.1, 0.7, 5.0])


def schur(left, right, held):
    inner = np.linalg.solve(right[:, -held:], left[:, -held:])
    return left[:, :-held] - right[:, :-held] @ inner


def assert_exact(plant, held):
    pairs = zip(plant.output_names[-held:], plant.input_names[-held:], strict=True)
    closed, whole = close_loops(plant, dict(pairs)), plant.frequency_response(OMEGA)
    expected = schur(whole[:, :, :-held], whole[:, :, -held:], held)
    np.testing.assert_allclose(closed.frequency_response(OMEGA), expected, rtol=1e-7)
    if plant.Gd:
        expected = schur(plant.Gd.response(1j * OMEGA), whole[:, :, -held:], held)
        np.testing.assert_allclose(closed.Gd.response(1j * OMEGA), expected, rtol=1e-7)
    return closed


def test_the_column_with_its_bottom_loop_closed():
    shown = describe(close_loops(load_plant("distillation-lv"), "xB=V"))
    ratio = 86.4 / 109.6
    assert shown.gain.item() == pytest.approx(87.8 - ratio * 108.2)
    assert shown.disturbance_gain[0] == pytest.approx([7.88 - ratio * 11.72, 8.81 - ratio * 11.19])
    assert shown.setpoint_gain.item() == pytest.approx(ratio)


@pytest.mark.parametrize(
    ("name", "held"),
    [
        ("wood-berry", 1),
        ("ogunnaike-ray", 1),
        ("ogunnaike-ray", 2),
        ("cstr", 2),
        ("fcc", 2),
        ("unstable-pair", 1),
    ],
)
def test_the_response_is_the_schur_complement(name, held):
    assert_exact(load_plant(name), held)


@given(st.integers(0, 10_000), st.integers(1, 2))
def test_a_state_space_model_keeps_its_zero_dynamics(seed, held):
    random = np.random.default_rng(seed)
    a, b, c = random.normal(size=(6, 6)), random.normal(size=(6, 3)), random.normal(size=(3, 6))
    plant = state_space(a, b, c, Bd=random.normal(size=(6, 2)), input_delay=[1, 2, 3])
    closed = assert_exact(plant, held)
    inner = plant.subplant(plant.output_names[-held:], plant.input_names[-held:])
    rational = state_space(a, b[:, -held:], c[-held:])
    assert_same_roots(describe(closed).poles, describe(rational).zeros, 1e-6)
    assert describe(closed).stable == (not len(describe(inner).zeros))
    assert parse_plant(plant_to_yaml(closed)).G == closed.G


def test_an_output_reached_only_through_two_lags():
    # Holding x2 holds x1, so u2 = −u1 and x3 sees u1 − 0.5·u1.
    plant = state_space(
        [[-1, 0, 0], [1, -2, 0], [0, 0, -3]], [[1, 1], [0, 0], [1, 0.5]], [[0, 0, 1], [0, 1, 0]]
    )
    shown = describe(assert_exact(plant, 1))
    assert (shown.poles.item(), shown.gain.item()) == pytest.approx((-3, 1 / 6))


def test_what_predicts_is_analysed_and_not_tuned():
    plant = plant_of(gain=[[2, 1], [1, 3]], tau=5, delay=[[1, 1], [1, 9]])
    closed = assert_exact(plant, 1)
    assert describe(closed).gain.item() == pytest.approx(2 - 1 / 3)
    with pytest.raises(UndefinedError, match="not simulated, tuned"):
        tune(closed)


def test_a_zero_of_the_closed_loop_becomes_a_pole():
    plant = plant_of(G=[["1/(s+1)", "1/(s+1)"], ["1/(s+1)", "(1 - 2s)/(s+1)^2"]])
    shown = describe(close_loops(plant, "y2=u2"))
    assert (shown.stable, shown.poles[0]) == (False, pytest.approx(0.5))
    assert [one.code for one in shown.warnings] == ["unstable-inverse"]


def test_an_instability_that_the_rest_does_not_show_is_not_called_stable():
    closed = close_loops(plant_of(G=[["1/(s+1)", "1/(s-1)"], [0, "1/(s+1)"]]), "y2=u2")
    assert describe(closed).stable is False
    with pytest.raises(UndefinedError, match="hidden"):
        tune(closed)


def test_level_loops_with_dead_times_leave_a_steady_state():
    G = [
        ["2/(9s+1)", "1/(9s+1)", "0.5/(9s+1)"],
        ["1/s", "-exp(-s)/s", "0.2 exp(-2s)/s"],
        ["-1/s", "0.1 exp(-3s)/s", "-exp(-0.5s)/s"],
    ]
    moves = np.linalg.solve([[-1, 0.2], [0.1, -1]], [-1, 1])
    assert describe(assert_exact(plant_of(G=G), 2)).gain.item() == pytest.approx(
        2 + moves @ [1, 0.5]
    )


def test_with_no_input_left_the_setpoint_is_one():
    closed = close_loops(plant_of(G=[["exp(-s)/(6s+1)(2s+1)"], ["2/(2s+1)"]]), "y2=u1")
    assert closed.input_names == ("y2_setpoint",)
    assert str(closed.G.rows[0][0]) == "0.5 exp(-s) / (6s + 1)"


def test_loops_that_cannot_be_closed():
    with pytest.raises(UndefinedError, match="cannot be closed"):
        close_loops(plant_of(G=[[1, 1], [1, 0]]), "y2=u2")
    with pytest.raises(InputError, match="no output"):
        close_loops(load_plant("wood-berry"), "xD=R,xB=S")


def test_a_subplant_need_not_name_the_closed_loops(mimo):
    line = ["show", "ogunnaike-ray", "--close", "y3=u3", "--json"]
    whole = mimo(*line).json["gain"]
    assert mimo(*line, "--outputs", "y2", "--inputs", "u1").json["gain"] == [
        [pytest.approx(whole[1][0])]
    ]
