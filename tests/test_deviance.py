"""Lopsided errors and upper limits, against the Poisson distribution."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.stats import poisson_conf_interval
from hypothesis import given, strategies as st
from scipy.special import xlogy

from emusam import MassFunction, load_dataset
from emusam.observations import DataVector

VOLUME = 3e5  # Mpc^3 dex


def counted(counts, interval="frequentist-confidence"):
    counts = np.atleast_1d(counts).astype(float)
    if interval == "gehrels":  # His equations 7 and 11.
        lower = counts - np.sqrt(np.maximum(counts - 0.25, 0))
        upper = counts + np.sqrt(counts + 0.75) + 1
    else:
        lower, upper = poisson_conf_interval(counts, interval)
    low, bars = np.arange(len(counts)), np.array([counts, counts - lower, upper - counts]) / VOLUME
    return MassFunction.from_error_bars(low, low + 1, *bars, z=6.0)


def chi_squared(data, phi):
    return ((DataVector([data]).deviance.differences(phi) / data.error) ** 2).sum(axis=-1)


def gaussian(data):
    return replace(data, asymmetry=None)


def worst_error(data, count):
    expected = np.geomspace(1e-5, 60, 2000)
    poisson = 2 * (expected - count - xlogy(count, expected) + xlogy(count, count))
    judged = (poisson > 0.01) & (poisson < 20)
    return np.abs(chi_squared(data, expected[:, None] / VOLUME) / poisson - 1)[judged].max()


@pytest.mark.parametrize("interval", ["frequentist-confidence", "gehrels", "root-n-0"])
@pytest.mark.parametrize("count", range(11))
def test_a_count_with_its_usual_error_bar_has_the_poisson_deviance(count, interval):
    if (count, interval) == (0, "root-n-0"):
        interval = "frequentist-confidence"  # An upper error of 1 is no 84% limit.
    data = counted(count, interval)
    assert worst_error(data, count) < 0.02
    assert worst_error(gaussian(data), count) > 0.5


def amplitude_fits(change):
    """The bias of the likeliest amplitude in sigma, and the coverage of delta chi2 = 1."""
    shape, rng = np.geomspace(8, 0.3, 10), np.random.default_rng(1)
    amplitudes, fits = np.linspace(0.01, 2.5, 500), []
    for counts in rng.poisson(shape, (1500, 10)):
        found = chi_squared(change(counted(counts)), np.outer(amplitudes, shape) / VOLUME)
        inside = amplitudes[found <= found.min() + 1]
        fits.append((amplitudes[found.argmin()], inside[0], inside[-1]))
    best, low, high = np.transpose(fits)
    return (best.mean() - 1) / np.mean((high - low) / 2), np.mean((low <= 1) & (high >= 1))


def test_an_amplitude_fitted_to_ten_sparse_bins_is_unbiased_and_covered():
    bias, coverage = amplitude_fits(lambda data: data)
    assert abs(bias) < 0.1
    assert 0.64 < coverage < 0.72
    bias, coverage = amplitude_fits(gaussian)
    assert bias < -0.5 and coverage < 0.6


def test_an_empty_universe_fails_songs_last_set():
    data = load_dataset("song_2016_z8")
    assert chi_squared(data, np.zeros(len(data))) > 9 + chi_squared(data, data.phi)
    assert chi_squared(gaussian(data), np.zeros(len(data))) < 1


@pytest.mark.parametrize(("below", "above"), [(0.85, 9.2), (0.1, 0.13), (1.0, 3.4), (0.5, 0.2)])
def test_a_bar_that_is_no_count_has_its_ends_at_one_sigma(below, above):
    data = MassFunction.from_error_bars([9], [10], [1e-4], [1e-4 * below], [1e-4 * above], z=8.0)
    ends = 1e-4 * np.array([[1 - below], [1 + above]])
    assert chi_squared(data, ends) == pytest.approx(1)


@given(below=st.floats(0, 3), above=st.floats(0.01, 30), phi=st.sampled_from([0.0, 1.0]))
def test_residuals_rise_with_the_model_and_their_slope_and_inverse_are_right(below, above, phi):
    data = MassFunction.from_error_bars([9], [10], [phi], [below], [above], z=1)
    deviance = DataVector([data]).deviance
    models = np.geomspace(1e-3, 100, 61)[:, None] * 1.01
    found = deviance.differences(models)
    assert (np.diff(found[:, 0]) > 0).all()
    rise = deviance.differences(models * (1 + 1e-6)) - deviance.differences(models * (1 - 1e-6))
    assert deviance.jacobian(models) == pytest.approx(rise / (2e-6 * models), rel=1e-3)
    assert deviance.models(found) == pytest.approx(models, rel=1e-6)


def test_a_set_with_a_full_covariance_stays_gaussian():
    data = load_dataset("li_white_2009")
    assert DataVector([data]).deviance.differences(3 * data.phi) == pytest.approx(2 * data.phi)
