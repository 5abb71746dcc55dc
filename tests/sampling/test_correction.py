"""The Gaussian process on the error in ln L, and the sizing of a run."""

import multiprocessing.pool
import threading
from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from emusam import InputError, Uniform, calibrate
from emusam.emulator.process import RoughProcess
from emusam.sampling import SamplerSettings, driver
from emusam.sampling.correction import Correction


@pytest.fixture(scope="module")
def runs():
    sites = np.random.default_rng(1).normal(size=(200, 3))
    return sites, np.sin(2 * sites[:, 0])


def test_the_process_agrees_with_scikit_learns(runs):
    sites, values = runs
    lengths, places = np.array([0.7, 2, 5]), np.random.default_rng(2).normal(0, 2, (50, 3))
    mean, variance = RoughProcess(sites, values[:, None], lengths, 1.5, 0.01).doubt(places)
    kernel = 1.5 * kernels.Matern(lengths, nu=1.5)
    theirs = GaussianProcessRegressor(kernel, alpha=0.01, optimizer=None).fit(sites, values)
    expected, sigma = theirs.predict(places, return_std=True)
    np.testing.assert_allclose(mean, expected, atol=1e-6)
    np.testing.assert_allclose(variance, sigma**2, atol=1e-3)


def test_it_learns_what_matters_and_is_generous_only_where_it_has_no_runs(runs):
    correction = Correction.of(*runs)
    assert correction.process.lengths[0] < correction.process.lengths[1:].min() / 3
    places = np.array([[0.3, 0, 0], [9.0, 0, 0]])
    assert correction.mean(places)[0] == pytest.approx(np.sin(0.6), abs=0.05)
    near, far = correction.generous(places) - correction.mean(places)
    assert 0 <= 5 * near < far


def test_the_runs_that_it_chooses_lie_apart_from_its_own_and_from_each_other(runs):
    candidates = np.array([[0, 0, 0], [8, 0, 0], [8.01, 0, 0], [-6, 0, 0.0]])
    chosen = Correction.of(*runs).most_doubtful(candidates, 2)
    assert sorted(np.sign(candidates[chosen, 0])) == [-1, 1]


def test_sizes_grow_with_the_parameters_unless_they_are_given():
    small, large = (SamplerSettings().sized(count) for count in (4, 50))
    assert (small.population, small.chains, large.population, large.chains) == (64, 16, 192, 32)
    assert SamplerSettings(population=20).sized(50).chains == 20


@pytest.mark.parametrize(("limit", "restarts"), [("_SLOW", 1), ("_TRAPPED", 3)])
def test_kept_draws_that_mix_hopelessly_are_given_up_and_the_rest_are_right(
    targets, monkeypatch, limit, restarts
):
    monkeypatch.setattr(driver, limit, 0)
    monkeypatch.setattr(driver, "_TRIAL_CALLS", 0)
    result = targets["ridge"].fit(ess=2400)
    purposes = [stage["purpose"] for stage in result.summary["stages"]]
    assert purposes.count("tuning") == 1 + 2 * restarts and purposes[-1] == "kept"
    assert result.converged and targets["ridge"].worst_deviation(result.draws) < 4


@pytest.mark.parametrize("seed", [1, 2])
def test_zeus_copes_with_a_simulator_that_fails_over_half_of_the_posterior(targets, seed):
    whole = targets["correlated"]
    half = replace(whole, model=lambda a, b: [np.nan if a < 0.6 else a + b, a + 1.3 * b])
    result = half.fit(seed, method="zeus", population=32, temperature=2)
    assert replace(whole, limits=((0.6, 5), (-5, 7))).worst_deviation(result.draws) < 4


def test_a_masked_datum_is_refused():
    observed = np.ma.masked_array([0.5, 99.0], [False, True])
    with pytest.raises(InputError, match="observed has masked values"):
        calibrate(lambda p: [p["a"]] * 2, {"a": Uniform(0, 1)}, observed, np.eye(2))


def test_workers_that_cannot_be_used_are_refused_with_the_fix():
    lock, problem = threading.Lock(), ({"a": Uniform(0, 1)}, [0.5], [[1.0]])
    with pytest.raises(InputError, match=r"cannot be sent to workers.*workers=1"):
        calibrate(lambda p: [p["a"] + lock.locked()], *problem, workers=2)
    with multiprocessing.pool.ThreadPool(1) as pool, pytest.raises(InputError, match="Executor"):
        calibrate(lambda p: [p["a"]], *problem, workers=pool)
