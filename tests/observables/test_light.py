"""Star formation rates and UV light, against counts made galaxy by galaxy."""

import numpy as np
import pytest
from astropy import units

import emusam
from emusam import Forest, InputError, Model
from emusam.observables import Measurement

Z = 9.0
PARAMS = (
    dict(emusam.load_config("cosmic").likelihood.reference) | emusam.load_config("cosmic").fixed
)
PLAIN = PARAMS | {"a_dust": 0, "uv_offset": 0, "uv_boost": 0, "sigma_uv": 0, "sigma_uv_early": 0}


@pytest.fixture(scope="module")
def model():
    roots = np.geomspace(3e9, 1e12, 300)
    return Model(Forest.grow(roots, 0.1 * roots, z=Z, seed=1))


@pytest.fixture(scope="module")
def galaxies(model):
    table = model.galaxies(PARAMS, Z)
    return {n: np.asarray(table[n][table["sfr"] > 0]) for n in ("sfr", "m_star", "weight")}


def magnitudes(sfr):
    luminosity = sfr / 0.72e-28 * units.erg / units.s / units.Hz
    return (luminosity / (4 * np.pi * (10 * units.pc) ** 2)).to_value(units.ABmag)


def test_the_sfr_function_is_the_histogram_of_the_galaxies_rates(model, galaxies):
    edges = np.arange(-1, 2.1, 0.5)
    counted = np.histogram(np.log10(galaxies["sfr"]), edges, weights=galaxies["weight"])[0]
    assert counted.min() > 0
    np.testing.assert_allclose(model.mass_function(PARAMS, Z, edges, "sfr").phi, counted / 0.5)


def test_uv_counts_are_those_of_dusty_galaxies_with_random_bursts(model, galaxies):
    edges, sigma = np.arange(-22, -15.9, 1.5), 1.2
    params = PLAIN | {"a_dust": 2.0, "sigma_uv": sigma, "sigma_uv_early": sigma}
    dust = (
        2.0 * (galaxies["m_star"] / 1e10) ** params["beta_dust"] * (10 / 7) ** params["alpha_dust"]
    )
    bursts = 10 ** (0.4 * sigma * np.random.default_rng(1).standard_normal((4000, len(dust))))
    weights = np.broadcast_to(galaxies["weight"] / len(bursts) / 1.5, bursts.shape)

    def counted(factor):
        return np.histogram(magnitudes(galaxies["sfr"] * factor) + dust, edges, weights=weights)[0]

    ours = model.mass_function(params, Z, edges, "uv").phi
    np.testing.assert_allclose(ours, counted(bursts / bursts.mean()), rtol=0.05)
    assert (counted(bursts) > 1.3 * ours).all()  # These would add light.


def test_the_early_boost_is_half_on_at_z_early(model):
    edges = np.arange(-21, -16.9, 1.0)
    params = PLAIN | {"sigma_uv": 0.3, "sigma_uv_early": 0.3, "z_early": Z}
    boosted = model.mass_function(params | {"uv_boost": 1.0}, Z, edges - 0.5, "uv").phi
    np.testing.assert_allclose(boosted, model.mass_function(params, Z, edges, "uv").phi, rtol=2e-3)


@pytest.mark.parametrize("z", [3.0, 15.5, (2.0, 6.0)])
def test_uv_light_is_refused_where_its_recipe_was_not_calibrated(z):
    with pytest.raises(InputError, match="calibrated from z = 4 to 15"):
        Measurement.of(z, quantity="uv")


def test_uv_light_needs_its_parameters(model):
    with pytest.raises(InputError, match="a_dust"):
        model.mass_function({n: v for n, v in PARAMS.items() if n != "a_dust"}, Z, quantity="uv")
