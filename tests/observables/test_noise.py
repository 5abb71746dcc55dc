"""The test of Benson (2014, appendix D), against independent forests."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ks_2samp

from emusam import Model
from emusam.observables.noise import sampling_covariance
from emusam.sam import Accuracy, Binning
from emusam.trees import ForestSettings
from tests.sam.points import COSMOLOGY, MEDIANS

FORESTS = 300


@pytest.fixture(scope="module")
def ensemble():
    """Each forest's mass function, our estimate of its covariance, and the Poisson one."""
    edges = np.linspace(8.5, 11.0, 26)
    binning = Binning(edges[:-1], edges[1:], 0.07, scatter=0.07)
    recipe = ForestSettings(trees=600, mass_range=(2e10, 1e14), sampling="uniform")
    rows = []
    for seed in range(FORESTS):
        forest = replace(recipe, seed=seed).grow(0.0, COSMOLOGY)
        found = Model(forest, COSMOLOGY, accuracy=Accuracy(0.5)).snapshot(0.07).evolve(MEDIANS)
        ours = binning.mass_function(found, MEDIANS)
        weight = found.tree_weight[found.tree]
        alone = replace(found, tree=np.arange(len(weight)), tree_weight=weight)
        each = binning.by_tree(alone, MEDIANS) * weight[:, None]
        rows.append((ours.phi, ours.covariance, each.T @ each))
    return [np.array(column) for column in zip(*rows, strict=True)]


def statistic(phi, covariance):
    residual = phi - phi.mean(axis=0)
    return (residual * np.linalg.solve(covariance, residual[..., None])[..., 0]).sum(axis=1)


def test_the_covariance_gives_the_statistic_of_the_measured_one_and_poisson_does_not(ensemble):
    phi, ours, poisson = ensemble
    measured = statistic(phi, np.cov(phi.T))
    assert ks_2samp(measured, statistic(phi, ours.mean(axis=0))).pvalue > 0.01
    assert ks_2samp(measured, statistic(phi, poisson.mean(axis=0))).pvalue < 1e-4


def test_the_errors_match_the_scatter_between_forests_in_every_bin(ensemble):
    phi, ours, _ = ensemble
    ratio = np.sqrt(np.diag(ours.mean(axis=0))) / phi.std(axis=0, ddof=1)
    assert np.abs(ratio - 1).max() < 4 / np.sqrt(2 * FORESTS)


def test_trees_that_each_hold_one_galaxy_give_the_binomial_covariance():
    chance, trees = np.array([0.2, 0.3, 0.5]), 200_000
    counts = np.random.default_rng(1).multinomial(1, chance, trees).astype(float)
    covariance = sampling_covariance(counts, np.full(trees, 2.0), np.arange(trees))
    binomial = 4 * trees * (np.diag(chance) - np.outer(chance, chance))
    assert covariance == pytest.approx(binomial, rel=0.02)
