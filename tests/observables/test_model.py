import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from scipy.stats import norm

from emusam import Cosmology, Forest, Model
from emusam.cosmology import halo_systematic
from emusam.runtime.errors import InputError
from emusam.sam import Binning
from emusam.trees import ForestSettings
from emusam.trees.roots import root_weights
from tests.sam.points import COSMOLOGY, MEDIANS

EDGES = np.linspace(8, 12, 21)


@pytest.fixture(scope="module")
def model():
    return Model(ForestSettings(trees=400, mass_range=(1e10, 1e15)).grow(0.0, COSMOLOGY))


def by_hand(log10_mass, weight, scatter):
    below = norm.cdf(EDGES, np.asarray(log10_mass)[:, None], np.reshape(scatter, (-1, 1)))
    return np.asarray(weight) @ np.diff(below) / np.diff(EDGES)


def test_without_scatter_the_mass_function_is_a_histogram_of_the_galaxies(model):
    table = model.galaxies(MEDIANS)
    counts, _ = np.histogram(np.log10(table["m_star"] + 1e-9), EDGES, weights=table["weight"])
    assert model.mass_function(MEDIANS, edges=EDGES, scatter=0).phi == pytest.approx(counts / 0.2)


def test_masses_are_shifted_scattered_and_moved_to_the_cosmology_of_the_data(model):
    params, z = MEDIANS | {"mu": 0.2, "kappa": -0.1}, 0.5
    ours, theirs = Cosmology.from_params({}), Cosmology(60.0, 0.35, 0.04, 0.8, 1.0, 10.0)
    a, b = (FlatLambdaCDM(each.h0, each.omega_m) for each in (ours, theirs))
    table = model.galaxies(params, z)
    mass = (table["m_star"] + 1e-9) * float(
        b.luminosity_distance(z) / a.luminosity_distance(z)
    ) ** 2
    volumes = float(a.differential_comoving_volume(z) / b.differential_comoving_volume(z))
    shifted = np.log10(mass) + 0.2 - 0.1 * (np.log10(mass) - 11.3)

    binning = Binning(EDGES[:-1], EDGES[1:], z, scatter=0.07, cosmology=theirs)
    phi = binning.phi(model.snapshot(z).evolve(params), params)
    assert phi == pytest.approx(by_hand(shifted, table["weight"] * volumes, 0.07), 2e-3, abs=1e-9)


def test_hi_masses_follow_the_molecular_ratio_and_ignore_stellar_systematics(model):
    table = model.galaxies(MEDIANS)
    ism = np.asarray(table["m_ism"]) + 1e-9
    hi = np.log10(0.778 * ism / (1 + np.maximum(0.9 + 1.3 * np.log10(ism / 1e9), 0)))
    scatter = np.hypot(0.1 + np.exp(-(np.maximum(hi, 6) - 5.885) / 0.505), 0.4)
    phi = model.mass_function(MEDIANS | {"mu": 0.3}, edges=EDGES, quantity="hi").phi
    assert phi == pytest.approx(by_hand(hi, table["weight"], scatter), rel=5e-3, abs=1e-9)


@pytest.mark.parametrize("quantity", ["stellar", "ism", "hi"])
def test_centrals_and_satellites_add_up_to_all_galaxies(model, quantity):
    both, centrals, satellites = (
        model.mass_function(MEDIANS, quantity=quantity, population=population).phi
        for population in ("all", "centrals", "satellites")
    )
    assert 0 < satellites.sum() < centrals.sum()
    assert both == pytest.approx(centrals + satellites)


def test_trees_are_reweighted_for_each_cosmology_and_halo_finder(model):
    params = MEDIANS | {"c2": 2.0, "c3": -2.0, "h1": 1.5, "h2": -1.0}
    roots = model.forest.root_mass
    expected = root_weights(roots, 0.0, Cosmology.from_params(params))
    weight = model.snapshot(0.07).evolve(params).tree_weight
    assert weight == pytest.approx(expected * halo_systematic(roots, params), rel=3e-3)
    assert weight != pytest.approx(model.forest.weight * halo_systematic(roots, params), rel=0.03)


def test_a_redshift_before_the_first_halo_has_no_galaxies(model):
    assert len(model.galaxies(MEDIANS, z=30.0)) == 0
    assert not model.mass_function(MEDIANS, z=30.0).phi.any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.galaxies(MEDIANS | {"tau_col": 1.0}), "did you mean 'tau_cool'"),
        (lambda m: m.galaxies({"f_df": 1.0}), "no value for alpha_cool"),
        (lambda m: m.galaxies(MEDIANS | {"f_wind": np.nan}), "f_wind is nan"),
        (lambda m: m.galaxies(MEDIANS | {"tau_star": -1.0}), "tau_star=-1"),
        (lambda m: m.galaxies(MEDIANS | {"tau_cool": 0.0}), "tau_cool=0"),
        (lambda m: m.galaxies(MEDIANS | {"tau_star_min": 0.0}), "tau_star_min=0"),
        (lambda m: m.mass_function(MEDIANS, quantity="stelar"), "did you mean 'stellar'"),
        (lambda m: m.mass_function(MEDIANS, edges=[1e9, 1e10]), "log10"),
        (
            lambda m: Model(Forest.grow([1e11], 1e10, z=2.0)).galaxies(MEDIANS, 1.0),
            "rooted at z = 2",
        ),
    ],
)
def test_bad_input_is_named(model, call, message):
    with pytest.raises(InputError, match=message):
        call(model)


def test_a_forest_rooted_long_after_the_redshift_warns_once_and_names_the_fix(model, caplog):
    model.mass_function(MEDIANS, z=0.07)
    rooted = Model(Forest.grow(np.geomspace(1e9, 1e12, 50), 1e8, z=4.0))
    rooted.mass_function(MEDIANS, z=4.0)
    rooted.mass_function(MEDIANS, z=6.0, edges=[8, 9])  # No halo that it lacks could hold these.
    assert not caplog.records
    for _ in range(2):
        assert model.mass_function(MEDIANS, z=4.0, edges=[7.9, 8.1]).phi[0] < 1e-3
    assert len(caplog.records) == 1
    assert "Forest.grow(..., z=4)" in caplog.text


def test_mass_scatter_adds_in_quadrature_to_observed_stellar_masses(model):
    both = model.mass_function(MEDIANS | {"mass_scatter": 0.12}, edges=EDGES, scatter=0.05)
    assert both.phi == pytest.approx(model.mass_function(MEDIANS, edges=EDGES, scatter=0.13).phi)
