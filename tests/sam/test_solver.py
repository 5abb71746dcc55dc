from dataclasses import dataclass, replace
from itertools import pairwise

import numba
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.linalg import expm

from emusam import Cosmology, Forest, Model
from emusam.runtime.lanes import side_by_side
from emusam.sam import Accuracy, Physics, solver
from emusam.sam.laws import PowerLawStarFormation
from emusam.trees import ForestSettings
from tests.sam.ode_reference import OdeModel, matched_errors
from tests.sam.points import COSMOLOGY, MEDIANS, prior_draws

ROOTS = np.geomspace(5e10, 1e14, 8)


@pytest.fixture(scope="module")
def forest():
    return Forest.grow(ROOTS, 0.03 * ROOTS, cosmology=COSMOLOGY, seed=3).with_orbits(seed=4)


def assert_agrees(ours, reference, tolerance):
    assert len(ours) == len(reference)
    errors = matched_errors(ours, reference, above=1e6)
    assert len(errors) >= 5
    assert np.percentile(errors, 95) < tolerance
    assert np.median(matched_errors(ours, reference, "m_ism", above=1e6)) < tolerance
    assert matched_errors(ours, reference, "m_hot", above=1e6).max() < tolerance


@pytest.mark.parametrize("index", range(5))
def test_the_solver_agrees_with_a_plain_scipy_integration(forest, index):
    params, z = [MEDIANS, *prior_draws(4, seed=1)][index], [0.07, 0.0, 1.0][index % 3]
    reference = OdeModel(COSMOLOGY, params).galaxies(forest, z)
    assert_agrees(Model(forest, COSMOLOGY).galaxies(params, z), reference, 0.02)
    refined = Model(forest, COSMOLOGY, accuracy=Accuracy(refinement=8))
    assert_agrees(refined.galaxies(params, z), reference, 0.002)


def test_a_cosmology_set_by_the_parameters_is_followed_in_full(forest):
    params = MEDIANS | {"c1": -3.0, "c2": 3.0, "c3": -3.0}
    reference = OdeModel(Cosmology.from_params(params), params).galaxies(forest, 0.07)
    model = Model(forest, accuracy=Accuracy(refinement=4))
    assert_agrees(model.galaxies(params), reference, 0.002)
    assert np.median(matched_errors(model.galaxies(MEDIANS), reference)) > 0.02


def test_halos_that_formed_before_reionization_keep_their_gas():
    early = replace(COSMOLOGY, z_reion=3.0)
    forest = Forest.grow([2e9, 5e9, 1e10, 2e10, 3e10], 4e8, cosmology=early, seed=2)
    reference = OdeModel(early, MEDIANS, tolerance=1e-8).galaxies(forest, 0.07)
    ours = Model(forest, early, accuracy=Accuracy(refinement=4)).galaxies(MEDIANS)
    assert np.count_nonzero(reference["m_hot"]) >= 3
    assert matched_errors(ours, reference, "m_hot", above=1).max() < 0.002


@dataclass(frozen=True)
class MassDependentStars(PowerLawStarFormation):
    def rate(self, halo, params):
        return super().rate(halo, params) * 1e10 / halo.m_halo


def test_a_law_sees_the_mass_that_a_satellite_had_at_infall(forest):
    params = MEDIANS | {"f_df": 10.0}
    plain = OdeModel(COSMOLOGY, params, star_factor=lambda m_halo: 1e10 / m_halo)
    model = Model(forest, COSMOLOGY, Physics(star_formation=MassDependentStars()))
    assert_agrees(model.galaxies(params), plain.galaxies(forest, 0.07), 0.01)


@numba.njit
def exponentiate(steps, count, values, matrices):
    solver._exponentiate(steps, count, values, None, matrices)


@pytest.mark.parametrize("wide", [False, True])
def test_a_step_is_the_matrix_exponential_from_slow_to_stiff_and_for_equal_eigenvalues(wide):
    rates = 10 ** np.random.default_rng(5).uniform(-6, 5, (120, 3))
    rates[:20, 1], rates[:20, 2] = rates[:20, 0], 1e-20
    steps = np.ones((6, solver._BLOCK))
    steps[:3, :120] = np.log(rates.T)
    steps[2] -= steps[1]
    given = [steps.ravel(), np.full(11, 1e26), np.zeros(9 * solver._BLOCK)]
    steps, values, matrices = (side_by_side([each]) if wide else each for each in given)
    exponentiate(steps, 120, values, matrices)
    rows = (matrices[:, 5] if wide else matrices).reshape(9, -1)[: 9 if wide else 6, :120]
    for (c, s, w), ours in zip(rates, rows.T, strict=True):
        whole = expm(np.array([[-c, w, 0, 1], [c, -s - w, 0, 0], [0, s, 0, 0], [0, 0, 0, 0]]))
        exact = whole[:3, [0, 1, 3]].ravel()[: len(ours)]
        assert ours == pytest.approx(exact, abs=3e-3 if c + s + w > 0.3 else 1e-6)
        if c + s + w < 0.3:  # Even the least of stars keep their precision.
            assert ours[6:] == pytest.approx(exact[6:], rel=1e-3)


@settings(max_examples=30)
@given(
    seed=st.integers(0, 2**31),
    fraction=st.floats(0.003, 0.6),
    z=st.sampled_from([0.0, 0.3, 2.0]),
    softening=st.sampled_from([0.0, 0.05]),
)
def test_baryons_are_conserved_through_mergers(seed, fraction, z, softening):
    forest = Forest.grow(ROOTS, fraction * ROOTS, z, COSMOLOGY, seed).with_orbits(seed)
    params = prior_draws(1, seed)[0] | {"v_reion": 0.0}
    model = Model(forest, COSMOLOGY, accuracy=Accuracy(softening=softening))
    found = model.snapshot(z).evolve(params)
    baryons = np.bincount(found.tree, found.count * (found.m_star + found.m_ism + found.m_hot))
    assert baryons == pytest.approx(COSMOLOGY.baryon_fraction * ROOTS, rel=1e-10)


def test_the_corners_of_the_prior_give_finite_masses_that_are_not_negative():
    model = Model(ForestSettings(trees=100, resolution_fraction=0.01).grow(0.0, COSMOLOGY))
    for params in prior_draws(300, seed=6, spread=1) + prior_draws(300, seed=7, spread=10):
        found = model.snapshot(0.07).evolve(params)
        masses = np.array([found.m_star, found.m_ism, found.m_hot])
        assert np.isfinite(masses).all()
        assert masses.min() >= 0


def worst_bin_error(accuracy):
    forest = ForestSettings().grow(0.0, COSMOLOGY)
    model = Model(forest, COSMOLOGY, accuracy=accuracy)
    converged = Model(forest, COSMOLOGY, accuracy=Accuracy(refinement=6))
    worst = 0.0
    for params in prior_draws(100, seed=8):
        ours, truth = model.mass_function(params), converged.mass_function(params)
        filled = (truth.phi > 5 * truth.error) & (truth.log10_mass > 8)
        worst = max(worst, np.abs(np.log10(ours.phi[filled] / truth.phi[filled])).max(initial=0))
    return worst


def test_default_steps_hold_the_mass_function_to_a_hundredth_of_a_dex_over_the_prior():
    assert worst_bin_error(Accuracy()) < 0.01
    assert worst_bin_error(Accuracy(refinement=0.3)) > 0.01


def largest_jump(model, name, low, high):
    """Zoom in on the largest change in each tenth of the range; what never shrinks is a jump."""

    def total(value):
        found = model.snapshot(0.07).evolve(MEDIANS | {name: value})
        return np.log(found.m_star + found.m_hot + 1e6)[found.is_central].sum()

    def zoom(start, stop):
        for _ in range(7):
            values = np.linspace(start, stop, 16)
            changes = np.diff([total(value) for value in values])
            changes = np.abs(changes - np.median(changes))
            start, stop = values[changes.argmax() :][:2]
        return changes.max()

    return max(zoom(*ends) for ends in pairwise(np.linspace(low, high, 11)))


@pytest.mark.parametrize(("name", "low", "high"), [("f_df", 0.3, 3.0), ("v_reion", 30.0, 60.0)])
def test_softening_removes_every_jump(name, low, high):
    forest = ForestSettings(trees=60, mass_range=(1e11, 1e14)).grow(0.0, COSMOLOGY)
    soft = Model(forest, COSMOLOGY, accuracy=Accuracy(softening=0.005))
    assert largest_jump(soft, name, low, high) < 1e-5
    assert largest_jump(Model(forest, COSMOLOGY), name, low, high) > 1e-2
