"""The Gaussian process on the emulator's errors, and the sizing of a run."""

import multiprocessing.pool
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from emusam import InputError, Uniform, calibrate
from emusam.emulator import VectorEmulator
from emusam.emulator.pursuit import Pursuit
from emusam.emulator.rough import RoughKernel, RoughProcess
from emusam.sampling import SamplerSettings, driver
from emusam.sampling.context import Context
from emusam.sampling.correction import Correction, Leverage, log_likelihood_of
from emusam.sampling.state import ANNEALING


def corrected(positions, errors):
    """Stages that give zeros, and the process on these errors in their residuals."""
    exact, size = np.column_stack([errors, np.zeros(len(errors))]), positions.shape[1]
    first = np.vstack([0.1 * np.eye(size), np.ones(size)])  # Features that are nearly linear.
    stages = Pursuit(np.zeros(size), (first,), np.zeros((size + 1, exact.shape[1])))
    leverage = Leverage.of(stages.features(positions)[0])
    return stages, Correction.of(stages, leverage, positions, exact, fresh=len(positions))


@pytest.fixture(scope="module")
def runs():
    sites = np.random.default_rng(1).normal(size=(200, 3))
    return sites, np.sin(2 * sites[:, :1] + [0, 1])


def test_the_process_agrees_with_scikit_learns(runs):
    sites, values = runs
    lengths, places = np.array([0.7, 2, 5]), np.random.default_rng(2).normal(0, 2, (50, 3))
    ripple = np.array([1]), np.array([0.3]), np.array([0.2])
    process = RoughProcess(RoughKernel(lengths, 1.5, 0.01, *ripple), sites)
    weights, left_out = process.condition(values)
    kernel = 1.5 * kernels.Matern(lengths, nu=1.5) + 0.2 * kernels.Matern([1e9, 0.3, 1e9], nu=0.5)
    theirs = GaussianProcessRegressor(kernel, alpha=0.01, optimizer=None).fit(sites, values)
    expected, sigma = theirs.predict(places, return_std=True)
    np.testing.assert_allclose(process.covariance(places) @ weights, expected, atol=1e-6)
    assert process.most_doubtful(places, np.ones(50), 1) == np.argmax(sigma[:, 0])
    without_first = theirs.fit(sites[1:], values[1:]).predict(sites[:1])
    np.testing.assert_allclose(left_out[:1], without_first, atol=1e-6)


def test_it_learns_what_matters_and_is_generous_only_where_it_has_no_runs(runs):
    stages, correction = corrected(*runs)
    lengths = correction.process.kernel.lengths
    assert lengths[0] < lengths[1:].min() / 3
    places = np.array([[0.3, 0, 0], [9.0, 0, 0]])
    errors = correction.predict(stages, places)[0]
    assert errors[0] == pytest.approx(np.sin([0.6, 1.6, 0]), abs=0.05)
    near, far = correction.generous(stages, places) - log_likelihood_of(errors)
    assert 5 * abs(near) < far


def test_it_raises_no_peak_that_an_excursion_could_not_leave(runs):
    sites, values = runs
    stages, _ = corrected(sites, values)
    exact = np.column_stack([0 * values, 4 * sites[:, 0]])
    correction = Correction.of(stages, Leverage.of(stages.features(sites)[0]), sites, exact, 200)
    peak = np.array([[1.5, 0, 0]])
    assert log_likelihood_of(correction.predict(stages, peak)[0]) > 5
    assert 1.5 < correction.generous(stages, peak) < np.log(10)  # An excursion has ten tries.


def test_it_finds_the_one_parameter_in_twenty_along_which_errors_are_jagged():
    sites = np.random.default_rng(1).normal(size=(700, 20))
    errors = np.column_stack([(3 * sites[:, 13]) % 1, (2 * sites[:, 13]) % 1]) - 0.5
    stages, found = corrected(sites[:600], errors[:600])
    assert found.process.kernel.rippled[0] == 13
    missed = found.predict(stages, sites[600:])[0][:, :2] - errors[600:]
    assert np.abs(missed).mean() < 0.3 * np.abs(errors).mean()


def test_its_doubt_follows_the_size_of_errors_that_it_cannot_learn():
    rng = np.random.default_rng(1)
    sites = rng.normal(size=(600, 3))
    stages, found = corrected(sites, np.exp(0.7 * sites[:, :1]) * rng.normal(size=(600, 20)))
    quiet, noisy = found.predict(stages, np.array([[-1.0, 0, 0], [1, 0, 0]]))[1]
    assert noisy / quiet == pytest.approx(np.exp(1.4), rel=0.3)


def test_the_runs_that_it_chooses_lie_apart_from_its_own_and_from_each_other(runs):
    stages, correction = corrected(*runs)
    candidates = np.array([[0, 0, 0], [8, 0, 0], [8.01, 0, 0], [-6, 0, 0.0]])
    chosen = correction.most_doubtful(stages, candidates, runs[0], 2)
    assert sorted(np.sign(candidates[chosen, 0])) == [-1, 1]


def test_it_spends_no_run_where_the_fit_is_surely_hopeless(runs):
    stages, correction = corrected(*runs)
    candidates = np.array([[9, 0, 0], [-4, 0, 0.0]])
    assert correction.most_doubtful(stages, candidates, runs[0], 1) == 0
    steep = stages.readout.copy()
    steep[0, -1] = -30  # Now ln L falls fast along the first parameter.
    assert correction.most_doubtful(replace(stages, readout=steep), candidates, runs[0], 1) == 1


def test_leverage_is_the_variance_of_a_process_with_a_linear_kernel():
    rng = np.random.default_rng(1)
    features, places = rng.normal(size=(300, 4)) @ rng.normal(size=(4, 4)), rng.normal(size=(9, 4))
    linear = GaussianProcessRegressor(kernels.DotProduct(30) * 30, alpha=1, optimizer=None)
    sigma = linear.fit(features, np.zeros(300)).predict(places, return_std=True)[1]
    np.testing.assert_allclose(np.exp(Leverage.of(features).log(places)), 300 * sigma**2, rtol=0.02)


def test_workers_make_its_runs_during_a_fit_and_the_draws_stay_the_same(targets, monkeypatch):
    alone, met = targets["correlated"].fit(), []
    fit, exact, refit = VectorEmulator.fit, Context.exact, Context.refit
    both = threading.Barrier(2, timeout=60)  # Neither passes it until the other has begun.

    def meeting(function):
        def wrapped(*args, **kwargs):
            met.append(both.wait())
            return function(*args, **kwargs)

        return wrapped

    def watched(context, effort):
        with monkeypatch.context() as patch:
            if context.state.stage.purpose == "tuning":
                patch.setattr(VectorEmulator, "fit", meeting(fit))
                patch.setattr(Context, "exact", meeting(exact))
            return refit(context, effort)

    monkeypatch.setattr(Context, "refit", watched)
    with ThreadPoolExecutor(2) as threads:
        shared = targets["correlated"].fit(options={"workers": threads})
    assert len(met) == 2
    assert np.array_equal(shared.draws["a"], alone.draws["a"])


def test_sizes_grow_with_the_parameters_unless_they_are_given():
    small, large = (SamplerSettings().sized(count) for count in (4, 50))
    assert (small.population, small.chains, large.population, large.chains) == (64, 16, 192, 16)
    assert SamplerSettings("evolution", population=20).sized(50).chains == 20


@pytest.mark.parametrize(("limit", "restarts"), [("_SLOW", 1), ("_TRAPPED", 3)])
def test_kept_draws_that_mix_hopelessly_are_given_up_and_the_rest_are_right(
    targets, monkeypatch, limit, restarts
):
    monkeypatch.setattr(driver, limit, 0)
    monkeypatch.setattr(driver, "_TRIAL_CALLS", 0)
    result = targets["ridge"].fit(ess=2400)
    purposes = [stage["purpose"] for stage in result.summary["stages"]]
    assert purposes.count("tuning") == 1 + 2 * restarts
    assert purposes[-4:] == ["tuning", ANNEALING, "tuning", "kept"]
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
