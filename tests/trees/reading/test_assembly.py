"""What becomes of a halo finder's faults, and that the model can evolve the result."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from emusam import Forest, Model
from tests.sam.points import COSMOLOGY, MEDIANS
from tests.trees.reading import tree_files
from tests.trees.reading.tree_files import H, described


def baryons(forest):
    """Each tree's baryons over the cosmic fraction, in Msun, when every halo may accrete."""
    table = Model(forest, COSMOLOGY).galaxies({**MEDIANS, "v_reion": 0.0}, z=forest.z)
    masses = np.array([table[name] for name in ("m_star", "m_ism", "m_hot")])
    assert masses.min() >= 0
    tree = np.searchsorted(forest.tree_id, table["tree_id"])
    return np.bincount(tree, masses.sum(axis=0)) / COSMOLOGY.baryon_fraction


def test_a_halo_that_loses_mass_keeps_its_baryons(read):
    assert baryons(read("galacticus")) * H / 1e10 == pytest.approx([100, 5], rel=1e-9)


def test_mass_that_passes_from_a_satellite_to_its_host_brings_no_gas_twice(read):
    host = [(1, 2, -1, 2, 50), (2, 3, -1, 3, 50), (3, -1, -1, 4, 70)]
    stripped = [(11, 12, -1, 2, 20), (12, 3, -1, 3, 5)]
    assert baryons(read("galacticus", host + stripped)) * H / 1e10 == pytest.approx([70], rel=1e-9)


def test_forced_growth_adds_only_the_mass_that_is_needed(read):
    halos = [(1, 3, -1, 0, 10), (2, 3, -1, 0, 6), (3, 4, -1, 1, 12), (4, 5, -1, 2, 15)]
    forest = read("galacticus", [*halos, (5, -1, -1, 4, 20)], monotonic=True)
    assert forest.mass * H / 1e10 == pytest.approx([20, 16, 16, 10, 6])
    assert forest.changes["raised_masses"] == 2


def test_a_swap_of_host_and_subhalo_is_one_merger(read):
    heavy = [(1, 2, -1, 1, 50), (2, 3, 12, 2, 45), (3, 4, -1, 3, 62), (4, -1, -1, 4, 65)]
    light = [(11, 12, -1, 1, 10), (12, 13, -1, 2, 60), (13, 4, 3, 3, 5)]
    forest = read("galacticus", heavy + light, monotonic=True)
    expected = {(4, 65, 0), (3, 62, 65), (2, 60, 62), (1, 50, 60), (1, 10, 60)}
    assert described(forest) == {4: expected}
    assert forest.changes["host_swaps"] == 1


def test_a_swap_during_a_fly_through_does_not_exchange_the_branches(read):
    heavy = [(1, 2, -1, 2, 50), (2, 3, 12, 3, 45), (3, -1, -1, 4, 61)]
    light = [(11, 12, -1, 2, 10), (12, 13, -1, 3, 60), (13, -1, -1, 4, 11)]
    assert described(read("galacticus", heavy + light)) == {
        3: {(4, 61, 0), (3, 60, 61), (2, 50, 60)},
        13: {(4, 11, 0), (2, 10, 11)},
    }


def test_a_subhalo_of_a_subhalo_falls_into_the_outermost_host(read):
    halos = [(1, -1, -1, 4, 50), (2, -1, 1, 4, 9), (3, -1, 2, 4, 2), (4, 3, -1, 3, 3)]
    assert described(read("galacticus", halos)) == {1: {(4, 50, 0), (3, 3, 50)}}


def test_a_host_without_mass_takes_its_progenitors(read):
    halos = [(1, 2, -1, 0, 0), (2, 3, -1, 1, 7), (3, 4, -1, 2, 0), (4, 5, -1, 3, 0)]
    forest = read("millennium", [*halos, (5, -1, -1, 4, 9)])
    assert described(forest) == {5: {(4, 9, 0), (3, 7, 9), (2, 7, 7), (1, 7, 7)}}
    assert forest.changes["massless"] == 3


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_any_tangle_of_subhalos_evolves_with_its_baryons_conserved(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    halos = [(99, -1, -1, 4, 1.0)]
    for snapshot in range(5):
        for place in range(6):
            later = min(snapshot + random.choice([1, 1, 1, 2]), 5)
            after = 10 * later + random.integers(6) if later < 5 and random.random() < 0.9 else -1
            host = 10 * snapshot + random.integers(place) if place and random.random() < 0.5 else -1
            mass = 10 ** random.uniform(-1, 3) * (random.random() < 0.9)
            halos.append((10 * snapshot + place, after, host, snapshot, mass))
    path = tree_files.write_galacticus(tmp_path_factory.getbasetemp() / "tangle.h5", halos)
    growing, free = Forest.read(path, monotonic=True), Forest.read(path)
    assert np.all(growing.redshift[growing.roots] == 0)
    assert baryons(growing) == pytest.approx(growing.root_mass, rel=1e-9)
    assert baryons(free) == pytest.approx(growing.root_mass, rel=1e-9)
