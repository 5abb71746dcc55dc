"""astropy's cosmologies are taken wherever ours is, and its units are never stripped."""

import astropy.cosmology.units as cu
import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM, FlatwCDM, LambdaCDM, Planck18
from astropy.table import Column

import emusam
from emusam import (
    Cosmology,
    CosmologySettings,
    Forest,
    InputError,
    MassFunction,
    Model,
    cosmology as c,
)
from emusam.trees import ForestSettings
from tests.sam.points import MEDIANS

OURS = Cosmology(67.66, 0.30966, 0.04897, 0.8102, 0.9665, 7.82)
ROOTS = np.geomspace(1e11, 1e13, 20)
FOREST = Forest.grow(ROOTS, 1e10, cosmology=OURS)
EDGES = np.array([9.0, 10.0, 11.0])
SHIPPED = {name: draws[0] for name, draws in emusam.predict(1.0, draws=1).params.items()}


@pytest.mark.parametrize(
    "call",
    [
        lambda k: Forest.grow(ROOTS, 1e10, cosmology=k).mass,
        lambda k: ForestSettings(trees=20).moved_to(2.0, k).grow(2.0, k).weight,
        lambda k: Model(FOREST, k).mass_function(MEDIANS).phi,
        lambda k: c.halo_mass_function(k, 1e12, 1.0),
        lambda k: c.halo_bias(k, 1e12, 1.0),
        lambda k: (c.sigma(k, 1e12), c.sigma_slope(k, 1e12), c.linear_power(k, 0.1)),
        lambda k: c.nonlinear_power(k, 1.0, 0.5),
        lambda k: MassFunction([9], [10], [1], [[1]], 1.0, cosmology=k).cosmology.omega_m,
    ],
)
def test_an_astropy_cosmology_gives_what_the_same_one_of_ours_does(call):
    assert call(Planck18) == pytest.approx(call(OURS))


def test_what_an_astropy_cosmology_lacks_is_said_aloud(caplog):
    assert Cosmology.of(FlatLambdaCDM(70, 0.3, Ob0=0.045, meta={"n": 1.0})).n_s == 1
    assert "sigma_8 = 0.8102, z_reion = 7.82." in caplog.text


@pytest.mark.parametrize("other", [LambdaCDM(70, 0.3, 0.6), FlatwCDM(70, 0.3, w0=-0.9), "Planck18"])
def test_any_other_cosmology_is_refused(other):
    with pytest.raises(InputError, match=r"not flat LCDM|no cosmology"):
        Model(FOREST, other).galaxies(MEDIANS)


def test_planck_has_astropys_centre_and_the_published_errors():
    planck, rng = CosmologySettings("planck18"), np.random.default_rng(1)
    assert list(planck.at({}).to_json().values()) == pytest.approx(
        list(OURS.to_json().values()), rel=1e-4
    )
    draws = [
        planck.at(dict(zip(c.COSMOLOGY_PARAMETERS, row, strict=True)))
        for row in rng.normal(size=(4000, 6))
    ]
    # Table 2 of Planck Collaboration (2020). That of omega_m tests a correlation, as it is derived.
    published = {"h0": 0.42, "omega_m": 0.0056, "sigma_8": 0.0060, "n_s": 0.0038, "z_reion": 0.71}
    for name, error in published.items():
        assert np.std([getattr(each, name) for each in draws]) == pytest.approx(error, rel=0.06)


def test_a_configs_cosmology_reaches_the_forest_and_the_model(tiny):
    analysis = emusam.Analysis.from_config(tiny, "cosmology.name=planck18", "cosmology.sigma_8=0.9")
    assert analysis.forest().cosmology.sigma_8 == 0.9
    found = analysis.model().snapshot(0.07).evolve(analysis.reference | {"c1": 1.0})
    assert found.cosmology.h0 == pytest.approx(67.66 + 0.426)
    with pytest.raises(InputError, match="did you mean 'planck18'"):
        emusam.load_config(tiny, ["cosmology.name=planck2018"])


def emulated(**changes):
    return emusam.Emulator.load().predict(SHIPPED | changes, 1.0, EDGES).phi


@pytest.mark.parametrize(
    ("call", "number", "quantity"),
    [
        (lambda m: Forest.grow([m], 1e10).mass, 1e12, 100 * u.Unit("1e10 Msun")),
        (lambda m: Forest.grow(m, 1e10).mass, [1e12], Column([12.0], unit="dex(Msun)")),
        (lambda m: c.halo_mass_function(OURS, m, 0), 1e12, (1e12 * u.Msun).to("kg")),
        (lambda m: ForestSettings(resolution_floor=m).resolution_floor, 1e8, 1e8 * u.Msun),
        (lambda t: OURS.redshift(t), 0.5, 500 * u.Myr),
        (lambda z: OURS.age(z), 2.0, 2 * cu.redshift),
        (lambda h: Cosmology(h, 0.3, 0.05, 0.8, 1, 8).h0, 70, 7e4 * u.Unit("m / (s Mpc)")),
        (lambda t: Model(FOREST).mass_function(MEDIANS | {"tau_star": t}).phi, 0.3, 300 * u.Myr),
        (lambda e: Model(FOREST).mass_function(MEDIANS, edges=e).phi, EDGES, 10**EDGES * u.Msun),
        (lambda t: emulated(tau_star=t), 0.3, 300 * u.Myr),
        (lambda e: emusam.predict(1.0, e, draws=5).phi, EDGES, u.Dex(EDGES, u.dex(u.Msun))),
        (lambda p: MassFunction([9], [10], p, [[1]], 0).phi, [1e-3], [1e6] / u.Gpc**3),
    ],
)
def test_a_quantity_is_converted(call, number, quantity):
    assert call(quantity) == pytest.approx(call(number), rel=1e-5)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Forest.grow(ROOTS * u.Msun / cu.littleh, 1e10),
        lambda: c.halo_mass_function(OURS, 1e12 * u.Msun / cu.littleh, 0),
        lambda: c.linear_power(OURS, 0.1 * cu.littleh / u.Mpc),
        lambda: OURS.age(2 * u.Gyr),
        lambda: emulated(tau_star=3 * u.km),
        lambda: Model(FOREST).galaxies(MEDIANS | {"f_df": u.Dex(0.1)}),
        lambda: emusam.predict(z=1 * u.Gyr),
        lambda: emusam.Uniform(1 * u.Myr, 2 * u.Myr),
        lambda: emusam.calibrate(print, {"a": emusam.Uniform(0, 1)}, [1] * u.m, [[1]]),
    ],
)
def test_a_quantity_that_cannot_be_converted_is_refused(call):
    with pytest.raises(InputError, match=r"is in .*; give it"):
        call()
