import numpy as np
import pytest
from numpy.testing import assert_allclose

from emusam import Forest, Model
from emusam.cosmology import halo_bias, halo_mass_function, halo_systematic, sigma, sigma_slope
from tests.sam.points import COSMOLOGY, MEDIANS


@pytest.mark.parametrize("z", [0.0, 0.4, 0.8])  # colossus stops at an overdensity of 200
def test_the_multiplicity_function_matches_colossus(cosmology, colossus_twin, z):
    from colossus.lss.mass_function import modelTinker08

    masses = np.geomspace(1e8, 1e15, 15)
    ours = halo_mass_function(cosmology, masses, z) * masses / cosmology.matter_density
    overdensity = f"{round(float(cosmology.delta_vir(z)))}m"
    expected = modelTinker08(sigma(cosmology, masses) * cosmology.growth(z), z, overdensity)
    assert_allclose(ours / sigma_slope(cosmology, masses), expected, rtol=0.02)


def test_the_mass_function_matches_colossus(cosmology, colossus_twin):
    from colossus.lss.mass_function import massFunction

    masses, h = np.geomspace(1e8, 3e14, 14), colossus_twin.h
    expected = massFunction(masses * h, 0.0, mdef="vir", model="tinker08", q_out="dndlnM") * h**3
    assert_allclose(halo_mass_function(cosmology, masses, 0.0), expected, rtol=0.04)


def test_the_mass_function_matches_galacticus(galacticus):
    cosmology, _, table = galacticus
    ours = halo_mass_function(cosmology, table.mass, 0.07)
    assert_allclose(ours[:-1], table.dn_dlnm[:-1], rtol=3e-3)
    assert ours[-1] == pytest.approx(table.dn_dlnm.iloc[-1], rel=0.015)


def test_the_systematic_has_the_halo_finders_mean_and_covariance():
    def coefficients(**params):
        at_pivot, a_decade_up = halo_systematic([1e12, 1e13], params)
        return np.array([at_pivot - 1, a_decade_up - at_pivot])

    factor = np.column_stack([coefficients(h1=1.0), coefficients(h2=1.0)]) - coefficients()[:, None]
    assert_allclose(coefficients(), [-0.0198, 0.0099], atol=5e-5)
    assert_allclose(factor @ factor.T, [[0.0091, -0.0047], [-0.0047, 0.0032]], atol=5e-5)


def test_the_systematic_never_goes_negative():
    assert halo_systematic(1e8, {"h1": -4.0}) == 0


@pytest.mark.parametrize("z", [0.0, 2.0])
def test_the_bias_matches_colossus(cosmology, colossus_twin, z):
    from colossus.lss.bias import haloBiasFromNu

    masses = np.geomspace(1e8, 1e15, 15)
    peak_height = cosmology.delta_c(z) / (sigma(cosmology, masses) * cosmology.growth(z))
    expected = haloBiasFromNu(peak_height, z, "vir", model="tinker10")
    assert_allclose(halo_bias(cosmology, masses, z), expected, rtol=5e-3)


@pytest.mark.parametrize("z", [6.0, 10.0, 15.0])
def test_yungs_multiplicity_function_matches_colossus(cosmology, colossus_twin, z):
    from colossus.lss.mass_function import modelYung24

    masses = np.geomspace(1e7, 1e12, 11)
    per_halo = masses / cosmology.matter_density / sigma_slope(cosmology, masses)
    expected = modelYung24(sigma(cosmology, masses) * cosmology.growth(z), z)
    assert_allclose(per_halo * halo_mass_function(cosmology, masses, z, "yung24"), expected, 1e-6)
    assert not np.allclose(per_halo * halo_mass_function(cosmology, masses, z) / expected, 1, 0.1)


@pytest.mark.parametrize(("z", "share"), [(2.0, 0.0), (4.25, 0.5), (8.0, 1.0)])
def test_f_yung_moves_a_models_halos_from_one_fit_to_the_other(z, share):
    roots = np.geomspace(1e9, 1e12, 30)
    forest = Forest.grow(roots, 0.3 * roots, z, COSMOLOGY, seed=1)
    snapshot = Model(forest, COSMOLOGY).snapshot(z)
    tinker, yung = (snapshot.evolve(MEDIANS | {"f_yung": f}).tree_weight for f in (0, 1))
    fits = [halo_mass_function(COSMOLOGY, forest.root_mass, z, f) for f in ("yung24", "tinker08")]
    assert_allclose(yung / tinker, np.divide(*fits) ** share, rtol=2e-3)
