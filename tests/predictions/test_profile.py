"""What is applied outside the emulator: the profile's grid, mu, kappa, scatter and the bins."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from emusam import Cosmology
from emusam.observables.counter import Counter
from emusam.observables.measurement import Measurement
from emusam.predictions import profile
from emusam.predictions.component import Component
from emusam.predictions.profiling import profiles
from emusam.sam import Galaxies

PARAMS = {"mu": 0.3, "kappa": -0.15, "c1": 1.5}
ELSEWHERE = Cosmology(h0=60, omega_m=0.4, omega_b=0.05, sigma_8=0.8, n_s=1, z_reion=10)


@dataclass
class Perfect:
    """A surrogate that has learned one profile, and claims an error of 0.02 in all of it."""

    row: np.ndarray

    def predict(self, inputs):
        return np.tile(self.row, (len(inputs), 1)), np.full((len(inputs), len(self.row)), 0.02)


def schechter_galaxies():
    """A galaxy every 0.0005 dex, in a halo 100 times as heavy, weighted by a Schechter function."""
    mass = 10 ** np.arange(5.00025, 12.5, 0.0005)
    weight = 0.0005 * 5e-3 * (mass / 5e10) ** -0.3 * np.exp(-mass / 5e10)
    index, ones = np.arange(len(mass)), np.ones(len(mass))
    cosmology = Cosmology.from_params(PARAMS)
    return Galaxies(index, ones > 0, 100 * mass, mass, mass, mass, ones, weight, index, cosmology)


def estimate(measurement, params, lightest_root=1e7, count=1):
    (row,) = profiles(Counter.of(schechter_galaxies(), {}), measurement.observable, lightest_root)
    noise = np.full((1, len(profile.OFFSETS)), 0.01)
    component = Component(Perfect(row), np.zeros(1), noise, np.ones(3))
    points = {name: np.full(count, value) for name, value in params.items()}
    return component.estimate(np.zeros((count, 1)), points, measurement)


@pytest.mark.parametrize(
    "measurement",
    [
        Measurement.of(0.5),
        Measurement.of(0.5, scatter=0),
        Measurement.of(0.5, [8, 8.05, 9.5, 11.2, 12], scatter=0.3),
        replace(Measurement.of(2.0), cosmology=ELSEWHERE),
        Measurement.of(0, np.arange(8, 11, 0.2), "hi", scatter=0.1),
    ],
)
def test_a_profile_is_measured_as_the_model_measures_its_galaxies(measurement):
    exact = measurement.phi(schechter_galaxies(), PARAMS)
    judged = exact > 1e-6

    def worst(params):
        return np.abs(np.log10(estimate(measurement, params).phi[0, judged] / exact[judged])).max()

    assert worst(PARAMS) < 0.02
    if measurement.quantity == "stellar":
        assert worst({**PARAMS, "kappa": -0.1}) > 0.04


def test_true_masses_ignore_mu_and_kappa():
    true = Measurement.of(1.0, masses="true")
    np.testing.assert_array_equal(
        estimate(true, PARAMS).phi, estimate(Measurement.of(1.0, scatter=0), {}).phi
    )


def test_masses_that_the_lightest_halos_supply_are_not_complete():
    measurement = Measurement.of(0.0, scatter=0)
    complete = estimate(measurement, {}, lightest_root=1e11).complete[0]
    assert not complete[measurement.low < 9].any()
    assert complete[measurement.low > 9.25].all()


def test_the_random_errors_of_a_band_have_the_stated_covariance():
    measurement = Measurement.of(0.0, np.arange(9, 11.7, 0.1))
    found = estimate(measurement, {}, count=8000)
    stated = found.covariance(0, measurement)
    drawn = np.cov(np.log10(found.perturbed(measurement, seed=1)), rowvar=False)
    np.testing.assert_allclose(np.sqrt(np.diag(stated)), found.error[0], rtol=1e-6)
    unit = np.outer(found.error[0], found.error[0])
    assert np.abs((drawn - stated) / unit).max() < 0.06
    assert np.abs((drawn - np.diag(np.diag(stated))) / unit).max() > 0.5


def test_the_wide_scatter_of_light_hi_masses_does_not_mask_heavy_ones():
    measurement = Measurement.of(0.0, quantity="hi")
    complete = estimate(measurement, {}, lightest_root=1e8).complete[0]
    assert complete[measurement.low > 8.5].all()


def test_each_models_own_scatter_and_evolving_offset_are_applied():
    measurement, scatters = Measurement.of(2.0), np.array([0.25, 0.0, 0.1])
    found = estimate(measurement, {"mu_z": 0.3, "mass_scatter": scatters}, count=3).phi
    for phi, scatter in zip(found, scatters, strict=True):
        exact = Measurement.of(2.0, scatter=np.hypot(0.07, scatter)).phi(
            schechter_galaxies(), {"mu": 0.2}
        )
        assert np.abs(np.log10(phi / exact)[exact > 1e-6]).max() < 0.025
