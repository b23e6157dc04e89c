from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from mimo_core import (
    InputError,
    analyse_rga,
    analyse_singular_values,
    from_gains,
    load_plant,
    pair,
    verify,
)
from mimo_core.analysis import gain_errors
from tests.examples import UNIT, WOOD_BERRY_BLT, plant_of, siso, state_space


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize(
    ("gain", "published"),
    [
        # The book's example 10.18, and its equation 10.78 with α = β = 0.4.
        ([[1, 1, 0, 0], [0, 0.1, 1, 1], [1, 1, 0.1, 0], [0, 0, 1, 1]], 10.9),
        ([[1, 1, 0, 0], [0, 0.4, 1, 1], [1, 1, 0.4, 0], [0, 0, 1, 1]], 3.26),
    ],
)
def test_mu_interaction_of_the_books_examples(gain, published):
    (candidate,) = pair(from_gains(gain), "diagonal").candidates
    assert candidate.mu_interaction == pytest.approx(published, rel=2e-3)
    assert candidate.perron_root >= candidate.mu_interaction * (1 - 1e-4)


def test_measures_by_frequency_follow_their_definitions():
    plant = load_plant("wood-berry")
    response, disturbance = (
        plant.frequency_response(0.2)[0, :, ::-1],
        plant.Gd.response(np.array([0.2j]))[0],
    )
    (entry,) = analyse_rga(plant, "2,1", [0.2]).frequencies
    prga = np.diag(np.diag(response)) @ np.linalg.inv(response)
    np.testing.assert_allclose(entry.prga, prga)
    np.testing.assert_allclose(entry.cldg, prga @ disturbance)
    assert entry.mu_interaction == pytest.approx(
        abs(response[0, 1] * response[1, 0] / np.diag(response).prod()) ** 0.5
    )


def test_the_books_column_has_its_prga_cldg_and_rdg():
    result = analyse_rga(load_plant("distillation-lv"))
    np.testing.assert_allclose(result.prga, [[35.1, -27.6], [-43.2, 35.1]], atol=0.05)
    np.testing.assert_allclose(result.cldg, [[-47.7, -0.40], [70.5, 11.68]], atol=0.05)
    np.testing.assert_allclose(result.rdg, result.cldg / [[7.88, 8.81], [11.72, 11.19]])


def test_prga_and_cldg_are_of_the_scaled_model():
    plant = plant_of(
        outputs={"a": {"max_error": 2}, "b": {"max_error": 10}},
        inputs={"u": {"max_change": 3}, "v": {"max_change": 7}},
        disturbances={"d": {"max_change": 4}},
        G=[[1, 1], [0, 1]],
        Gd=[[0], [1]],
    )
    result = analyse_rga(plant)
    np.testing.assert_allclose(np.hstack([result.prga, result.cldg]), [[1, -5, -2], [0, 1, 0.4]])
    assert result.to_json()["rdg"] == [[None], [pytest.approx(1)]]


def test_the_iterative_rga():
    assert analyse_rga(from_gains([[1, 2], [-1, 1]])).iterative_pairing == {"y1": "u2", "y2": "u1"}
    assert analyse_rga(from_gains([[1, 1], [-1, 1]])).iterative_pairing is None


@pytest.mark.parametrize(
    ("plant", "changes"),
    [
        # The book's example 3.16, also in state space.
        (plant_of(factor="exp(-s) / (5s + 1)", G=[["s + 1", "s + 4"], [1, 2]]), True),
        (state_space(-np.eye(2), [[0, 3], [1, 2]], np.eye(2), [[1, 1], [0, 0]]), True),
        (load_plant("quadruple-tank-crossed"), True),
        # Its determinant, 1 − 2·exp(−s), is zero at ln 2.
        (plant_of(G=[[1, "2 exp(-s)"], [1, 1]]), True),
        (load_plant("quadruple-tank"), False),
        (load_plant("wood-berry"), False),
    ],
)
def test_a_change_of_sign_betrays_a_zero(plant, changes):
    assert ("rga-sign-change" in codes(analyse_rga(plant))) == changes


@pytest.mark.parametrize("seed", range(10))
def test_the_range_under_gain_errors_is_that_over_every_corner(seed, monkeypatch):
    gain = np.random.default_rng(seed).normal(size=(3, 3))
    corners = gain * np.array(list(product((-1, 1), repeat=9))).reshape(-1, 3, 3)
    limit = analyse_rga(from_gains(gain), gain_uncertainty=0).singular_at
    for share in (0.999, 1.001):
        assert (
            (np.linalg.det(gain + share * limit * corners) / np.linalg.det(gain)).min() > 0
        ) == (share < 1)
    extremes = gain + 0.7 * limit * corners
    arrays = extremes * np.linalg.inv(extremes).swapaxes(1, 2)
    result = analyse_rga(from_gains(gain), gain_uncertainty=0.7 * limit)
    np.testing.assert_allclose(
        [result.rga_low, result.rga_high], [arrays.min(axis=0), arrays.max(axis=0)]
    )
    monkeypatch.setattr(gain_errors, "LARGEST_EXACT", 2)
    outer = analyse_rga(from_gains(gain), gain_uncertainty=0.7 * limit)
    assert (outer.singular_at <= limit * (1 + 1e-9), codes(outer)[0]) == (True, "outer-bounds")
    assert not (outer.rga_low > result.rga_low + 1e-9).any()
    assert not (outer.rga_high < result.rga_high - 1e-9).any()


def test_gain_errors_that_reach_a_singular_plant():
    result = analyse_rga(load_plant("wood-berry"), gain_uncertainty=0.2)
    assert (result.to_json()["rga_high"], codes(result)) == (
        [[None] * 2] * 2,
        ["singular-within-uncertainty"],
    )
    with pytest.raises(InputError, match="10%"):
        analyse_rga(load_plant("wood-berry"), gain_uncertainty=10)


@pytest.mark.parametrize(
    ("gain", "published"),
    [
        (load_plant("distillation-lv").G.gain, 138.268),
        (load_plant("fcc").G.gain, 7.80),
        ([[1, 2], [0, 1]], 1),
        ([[100, 0], [0, 1]], 1),
    ],
)
def test_minimized_condition_numbers_of_the_book(gain, published):
    assert analyse_singular_values(from_gains(gain)).minimized_condition_number == pytest.approx(
        published, rel=3e-4
    )


def test_the_minimized_condition_number_of_a_plant_that_is_not_square():
    gain = np.array([[1, 1.1, 1.3], [1, 1.5, 1.4]])
    # The third column lies between the others, so scaling removes it. Two have a closed form.
    sums = np.abs(gain[:, :2] * np.linalg.inv(gain[:, :2]).T).sum(axis=0)[0]
    gain[:, 2] = gain[:, :2].sum(axis=1)
    found = analyse_singular_values(from_gains(gain)).minimized_condition_number
    assert found == pytest.approx(sums + (sums**2 - 1) ** 0.5, rel=1e-3)


def test_disk_margins():
    # For L = 1/s, |S − 1/2| is 1/2 at every frequency.
    assert verify(siso("1 / s"), UNIT).disk_margin == pytest.approx(2)
    plant = load_plant("wood-berry")

    def negative_mu(log_omega):
        s = 1j * np.exp(log_omega[0])
        loop = (
            plant.frequency_response(s.imag)[0]
            * [0.375, -0.075]
            * (1 + 1 / (s * np.array([8.29, 23.6])))
        )
        turns = np.exp(1j * np.outer(np.linspace(0, 2 * np.pi, 2000), [0, 1]))[:, None]
        return -np.abs(
            np.linalg.eigvals((np.linalg.inv(np.eye(2) + loop) - np.eye(2) / 2) * turns)
        ).max()

    peak = max(
        -minimize(
            negative_mu, [start], method="Nelder-Mead", options={"fatol": 1e-6, "xatol": 1e-3}
        ).fun
        for start in (-2, -1)
    )
    assert verify(plant, WOOD_BERRY_BLT).disk_margin == pytest.approx(1 / peak, rel=1e-4)
