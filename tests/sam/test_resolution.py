"""Cheap forests against the same trees followed in full."""

from dataclasses import replace

import numpy as np
import pytest

from emusam import Forest, Model, load_dataset
from emusam.likelihood.optimal_roots import optimal_root_density
from emusam.runtime.errors import InputError
from emusam.sam import Accuracy, Binning
from emusam.trees import ForestSettings
from emusam.trees.thinning import prune, thin
from tests.sam.points import COSMOLOGY, MEDIANS

FLOOR = 1e8


@pytest.fixture(scope="module")
def fine():
    return Forest.grow(np.full(60, 3e11), FLOOR, cosmology=COSMOLOGY, seed=1)


def means(forest, params, floor=None):
    """Per tree: the central's stars, all baryons, and the number of satellites."""
    found = (
        Model(forest, COSMOLOGY, accuracy=Accuracy(0.5, 0.0, floor)).snapshot(0.0).evolve(params)
    )
    baryons = found.count @ (found.m_star + found.m_ism + found.m_hot)
    totals = [found.m_star[found.is_central].sum(), baryons, found.count[~found.is_central].sum()]
    return np.array(totals) / len(forest)


@pytest.mark.parametrize("v_reion", [30.0, 44.3, 60.0])
def test_the_mean_gas_of_unresolved_halos_restores_what_pruning_takes_away(fine, v_reion):
    params, coarse = MEDIANS | {"v_reion": v_reion}, prune(fine, 1e10)
    truth = means(fine, params)[:2]
    assert means(coarse, params, FLOOR)[:2] == pytest.approx(truth, rel=0.03)
    assert np.all(means(coarse, params)[:2] > 1.2 * truth)


def test_unresolved_halos_bring_all_their_baryons_if_nothing_is_denied(fine):
    baryons = means(prune(fine, 1e10), MEDIANS | {"v_reion": 0.0}, 1e6)[1]
    assert baryons == pytest.approx(COSMOLOGY.baryon_fraction * 3e11, rel=1e-6)


def test_a_pruned_forest_has_the_branches_of_one_grown_at_that_resolution(fine):
    def leaves(forest):
        return np.bincount(forest.tree[forest.primary < 0])

    pruned = leaves(prune(fine, 3e9))
    grown = leaves(Forest.grow(np.full(600, 3e11), 3e9, cosmology=COSMOLOGY, seed=2))
    error = 4 * grown.std() / np.sqrt(len(pruned))
    assert pruned.mean() == pytest.approx(grown.mean(), abs=error)
    assert leaves(prune(fine, 2e9)).mean() != pytest.approx(grown.mean(), abs=error)


def test_thinning_keeps_mean_masses_and_counts_with_far_fewer_nodes(fine):
    truth, thinned = means(fine, MEDIANS), [thin(fine, 0.02, seed) for seed in range(6)]
    assert len(thinned[0].mass) < len(fine.mass) / 3
    ours = np.mean([means(each, MEDIANS) for each in thinned], axis=0)
    assert ours[:2] == pytest.approx(truth[:2], rel=0.02)
    assert ours[2] == pytest.approx(truth[2], rel=0.15)
    unweighted = means(replace(thinned[0], copies=None), MEDIANS)
    assert unweighted[2] < truth[2] / 2


def test_trees_from_a_table_cannot_account_for_what_they_do_not_resolve(fine):
    with pytest.raises(InputError, match="unresolved_floor"):
        means(replace(fine, resolution=None), MEDIANS, FLOOR)


def test_optimal_roots_leave_the_least_noise_for_their_work():
    data = load_dataset("li_white_2009", "published").between(9, 11.3)
    recipe = ForestSettings(trees=2000, sampling="uniform")
    density = optimal_root_density(Model(recipe.grow(0.0, COSMOLOGY)), MEDIANS, [data])

    def variance_times_work(**choice):
        snapshot = Model(replace(recipe, seed=2, **choice).grow(0.0, COSMOLOGY)).snapshot(data.z)
        noise = Binning.like(data).mass_function(snapshot.evolve(MEDIANS), MEDIANS).error
        return np.sum((noise / data.error) ** 2) * snapshot.schedule.steps_by_tree(2000).sum()

    optimal = variance_times_work(sampling="table", root_density=density)
    assert optimal < 0.7 * variance_times_work(sampling="uniform")
    assert optimal < 0.7 * variance_times_work(sampling="mass_function")


@pytest.mark.parametrize("z", [2.0, 6.0, 10.0])
def test_a_forest_moved_to_high_redshift_spans_the_halos_that_hold_its_galaxies(z):
    recipe = ForestSettings(trees=1500, mass_range=(1e10, 2e15), sampling="uniform")
    moved = recipe.moved_to(z, COSMOLOGY)
    wider = replace(moved, mass_range=(moved.mass_range[0] / 3, moved.mass_range[1] * 3), seed=2)
    params, edges = MEDIANS | {"alpha_star": 0.0, "tau_cool": 1.0}, np.arange(7.5, 11.1, 0.5)
    ours, truth = (
        Model(each.grow(z, COSMOLOGY)).mass_function(params, z, edges) for each in (moved, wider)
    )
    filled = truth.phi > 1e-6
    assert filled.sum() >= 3
    assert np.all(
        np.abs(ours.phi - truth.phi)[filled] < 4 * np.hypot(ours.error, truth.error)[filled]
    )
