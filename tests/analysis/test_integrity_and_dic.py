from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import block_diag

from mimo_core import from_gains, pair
from mimo_core.analysis import integrity as integrity_module
from tests.examples import plant_of, siso, state_space


def verdict(gain):
    return pair(from_gains(gain), "diagonal").candidates[0]


def cycle(size, coupling):
    """Its eigenvalues are 1 + coupling·(a root of −1). It is DIC if they are right of the axis."""
    return np.eye(size) + coupling * (np.eye(size, k=1) - np.eye(size, k=1 - size))


def assert_is_witness(gain, gains):
    assert gains.min() > 0
    assert np.linalg.eigvals(gain * np.sign(np.diag(gain)) * gains).real.min() < 0


@pytest.mark.parametrize("size", [3, 4, 5, 8, 14])
@pytest.mark.parametrize("share", [0.97, 1.03])
def test_a_cycle_is_dic_up_to_the_secant_bound(size, share):
    random = np.random.default_rng(size)
    gain = cycle(size, -share / np.cos(np.pi / size))
    gain = gain * np.outer(10 ** random.uniform(-4, 4, size), random.normal(size=size))
    candidate = verdict(gain)
    assert (candidate.integrity, candidate.dic) == (True, "yes" if share < 1 else "no")
    if share > 1:
        assert_is_witness(gain, candidate.dic_witness)


@pytest.mark.parametrize("seed", range(5))
def test_no_verdict_is_contradicted_by_sampling_the_gains(seed):
    random, seen = np.random.default_rng(seed), set()
    for _ in range(40):
        noise = random.normal(size=(5, 5)) * 1.4
        gain = np.eye(5) + np.triu(noise, 1) * 1.5 - np.triu(noise, 1).T * random.random((5, 5))
        candidate = verdict(gain)
        seen.add(candidate.dic)
        if candidate.dic == "yes":
            assert (
                np.linalg.eigvals(gain * np.exp(2 * random.normal(size=(300, 1, 5)))).real.min() > 0
            )
        elif candidate.integrity and candidate.dic == "no":
            assert_is_witness(gain, candidate.dic_witness)
    assert {"yes", "no"} <= seen


def test_groups_that_interact_one_way_are_judged_apart():
    gain = block_diag(cycle(3, -1.9), cycle(3, -1.9)) + 50 * np.eye(6, k=3)
    assert verdict(gain).dic == "yes"
    gain[3:, 3:] = cycle(3, -2.1)
    assert_is_witness(gain, verdict(gain).dic_witness)


@pytest.mark.parametrize("seed", range(30))
def test_integrity_without_listing_never_contradicts_the_list(seed, monkeypatch):
    monkeypatch.setattr(integrity_module, "ALWAYS_LISTED", 2)
    monkeypatch.setattr(integrity_module, "LARGEST_LISTED", 2)
    ratios = np.eye(8) + (0.2 + seed / 100) * np.random.default_rng(seed).normal(size=(8, 8)) * (
        1 - np.eye(8)
    )
    subsets = [loops for count in range(8) for loops in combinations(range(8), count + 1)]
    minors = {loops: np.linalg.det(ratios[np.ix_(loops, loops)]) for loops in subsets}
    if minors[subsets[-1]] > 0:
        found = integrity_module.integrity(ratios)
        assert found.holds in (None, min(minors.values()) > 0)
        assert found.holds is not False or minors[found.subset] <= 0


def test_integrity_of_large_plants_is_proved_refuted_or_left_open():
    random = np.random.default_rng(0)
    skew = random.normal(size=(50, 50))
    assert verdict(np.eye(50) + skew - skew.T).integrity is True
    hidden = np.eye(50) + 1e-3 * random.normal(size=(50, 50))
    for loops in ([3, 17, 40], [5, 6, 30]):
        hidden[np.ix_(loops, loops)] = [[1, -0.6, -0.6], [-0.6, 1, -0.6], [-0.6, -0.6, 1]]
    assert verdict(hidden).integrity is False
    assert verdict(cycle(18, -1.5)).integrity is True
    assert verdict(cycle(30, -1.5)).integrity is None


@pytest.mark.parametrize(
    "plant",
    [
        plant_of(G=[["1/(s+1)", "1/s"], [0, "1/(s+1)"]]),
        state_space([[0, 0], [0, -1]], [[0], [1]], [[1, 1]]),
    ],
)
def test_an_integrator_that_the_loops_cannot_hold_rules_out_both(plant):
    (candidate,) = pair(plant).candidates
    assert (candidate.integrity, candidate.dic) == (False, "no")
    assert "No tuning makes it stable" in candidate.reasons[-1]


@pytest.mark.parametrize("element", ["1 / (s^2 + 1)", "1 / s^2"])
def test_the_steady_state_does_not_decide_for_an_undamped_plant(element):
    assert pair(siso(element)).recommended.dic == "unknown"
