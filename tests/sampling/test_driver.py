from dataclasses import replace
from itertools import count

import arviz
import numpy as np
import pytest
from scipy.stats import multivariate_normal

from emusam.emulator import Design, DesignSettings, EmulatorSettings
from emusam.priors import Uniform
from emusam.runtime.errors import InputError
from emusam.runtime.workers import Workers
from emusam.sampling import (
    Control,
    Result,
    SamplerSettings,
    Stopped,
    calibrate,
    gaussian_problem,
    peek,
    run_design,
    sample,
    train,
)

TINY = EmulatorSettings(ridges=8, stages=2, steps=60, process_runs=16)


@pytest.fixture(scope="module")
def problem():
    priors = {"a": Uniform(-1, 1), "b": Uniform(0, 2)}
    return gaussian_problem(lambda p: [p["a"], p["a"] * p["b"]], priors, [0, 0], 0.05 * np.eye(2))


@pytest.fixture(scope="module")
def design(problem):
    return run_design(problem, Workers(problem), DesignSettings(128), seed=1)


def every(period):
    calls = count(1)
    return lambda: next(calls) % period == 0


@pytest.mark.parametrize(("method", "period"), [("guided", 17), ("evolution", 101), ("zeus", 211)])
def test_a_resumed_run_equals_an_uninterrupted_one(problem, design, tmp_path, method, period):
    settings = SamplerSettings(method, population=32, waves=1, leapfrog_steps=100, temperature=2)

    def go(control):
        return sample(problem, Workers(problem), design, None, settings, TINY, 1, control)

    whole, control = go(None), Control(tmp_path / "checkpoint.h5", every(period))
    stops = 0
    while not (resumed := go(control)).converged:
        assert resumed.summary["stopped"] == "request"
        stops += 1
    assert stops > 5
    assert np.array_equal(resumed.draws["b"], whole.draws["b"])
    assert resumed.summary["exact_calls"] == whole.summary["exact_calls"]
    assert np.array_equal(peek(control.checkpoint).log_l, whole.log_l)


def test_a_crash_in_mid_step_loses_only_the_batch_in_hand(problem, design, tmp_path):
    settings = SamplerSettings(population=128, waves=1, leapfrog_steps=100, max_calls=1200)
    calls = count(1)

    def crashing(params):
        if next(calls) in (100, 400, 700):
            raise MemoryError
        return problem.simulate(params)

    def go(problem, control=None):
        return sample(problem, Workers(problem), design, None, settings, TINY, 1, control)

    fragile, control = replace(problem, simulate=crashing), Control(tmp_path / "c.h5", interval=0)
    for _ in range(3):
        with pytest.raises(MemoryError):
            go(fragile, control)
    resumed, whole = go(fragile, control), go(problem)
    assert np.array_equal(resumed.log_l, whole.log_l)
    assert resumed.summary["exact_calls"] == whole.summary["exact_calls"]
    repeated = next(calls) - 1 - (whole.summary["exact_calls"] - len(design))
    assert repeated <= 3 * 32


def test_calibrate_keeps_its_design_runs_through_a_crash(targets, tmp_path):
    calls, target = count(1), targets["correlated"]

    def crashing(a, b):
        if next(calls) == 200:
            raise KeyboardInterrupt
        return target.model(a, b)

    fragile, options = replace(target, model=crashing), {"checkpoint": tmp_path / "c.h5"}
    with pytest.raises(KeyboardInterrupt):
        fragile.fit(1, options)
    with pytest.raises(InputError, match="seed or priors changed"):
        target.fit(2, options)
    result = fragile.fit(1, options, max_calls=500)
    assert next(calls) - result.summary["exact_calls"] < 32


def test_draws_do_not_depend_on_the_worker_count(problem, design):
    settings = SamplerSettings(population=32, waves=1, max_calls=1000)
    with Workers(problem, 2) as workers:
        two = sample(problem, workers, design, None, settings, TINY, 1)
    one = sample(problem, Workers(problem), design, None, settings, TINY, 1)
    assert np.array_equal(one.draws["a"], two.draws["a"])


def test_a_spent_budget_keeps_the_draws_and_a_larger_one_goes_on(targets, tmp_path):
    target, options = targets["correlated"], {"checkpoint": tmp_path / "checkpoint.h5"}
    short = target.fit(1, options, max_calls=500)
    assert not short.converged
    assert short.summary["exact_calls"] <= 500
    assert short.summary["r_hat_max"] is None
    assert "raise sampler.max_calls" in short.summary["warnings"][0]
    assert target.fit(1, options, max_seconds=1e-6).summary["stopped"] == "max_seconds"
    first, longer = target.fit(1, options), target.fit(1, options, ess=3000)
    assert first.converged and first.summary["ess_min"] < 3000 <= longer.summary["ess_min"]
    assert np.array_equal(longer.log_l[:, : first.log_l.shape[1]], first.log_l)
    with pytest.raises(InputError, match=r"sampler\.chains, seed changed"):
        target.fit(2, options, chains=8)
    with pytest.raises(InputError, match="simulator or data changed"):
        replace(target, observed=(0.0, 0.0)).fit(1, options)


def test_a_stopped_design_is_saved_and_extends_to_the_same_runs(problem, design, tmp_path):
    workers, path = Workers(problem), tmp_path / "design.h5"
    with pytest.raises(Stopped):
        run_design(problem, workers, DesignSettings(128), 1, control=Control(path, every(2)))
    assert 0 < len(Design.load(path)) < 128
    extended = run_design(problem, workers, DesignSettings(128), 1, start=Design.load(path))
    assert np.array_equal(extended.vectors, design.vectors)


def test_training_leaves_out_failed_runs_and_those_outside_the_prior(problem, design, caplog):
    odd = Design(("b", "a"), np.array([[1, 0], [1, 5.0]]), np.full((2, 2), np.nan), np.zeros(2))
    emulator, validation = train(problem, odd.merge(design), replace(TINY, steps=300), seed=1)
    assert "1 design runs lie outside" in caplog.text
    assert validation.runs == 12
    assert np.allclose(emulator.predict([0.5, 1.5])[0], [0.5, 0.75], atol=0.05)


def test_every_draw_carries_its_exact_likelihood_and_vector(targets, edge_result):
    target = targets["edge"]
    vectors = np.stack(target.model(edge_result.draws["a"], edge_result.draws["b"]), axis=-1)
    assert np.allclose(edge_result.vectors, vectors)
    truth = multivariate_normal(target.observed, target.covariance)
    assert np.allclose(edge_result.log_l, truth.logpdf(vectors))
    assert edge_result.summary["warnings"] == ["a is piled against its prior's lower limit, 0."]


def test_the_posterior_file_opens_in_arviz_and_reads_back(edge_result, tmp_path):
    edge_result.save(tmp_path / "posterior.nc")
    data = arviz.from_netcdf(tmp_path / "posterior.nc")
    assert data.posterior["b"].dims == ("chain", "draw")
    assert np.array_equal(data.sample_stats["log_l"], edge_result.log_l)
    r_hat = max(float(arviz.rhat(data)[name]) for name in "ab")
    assert r_hat == pytest.approx(edge_result.summary["r_hat_max"], rel=1e-4)
    again = Result.load(tmp_path / "posterior.nc")
    assert again.summary == edge_result.summary
    assert np.array_equal(again.vectors, edge_result.vectors)


def test_where_a_simulator_fails_the_likelihood_is_zero_and_every_call_is_counted(targets):
    outcomes = []

    def fragile(a, b):
        outcomes.append(a > 1.2 or a < 0)
        if a > 1.2:
            raise ZeroDivisionError("too steep")
        return [np.nan if a < 0 else a + b, a + 1.3 * b]

    whole = targets["correlated"]
    result = replace(whole, model=fragile).fit()
    assert result.converged
    assert result.summary["exact_calls"] == len(outcomes)
    assert result.summary["failed_calls"] == sum(outcomes)
    assert "runs failed" in result.summary["warnings"][0]
    assert replace(whole, limits=((0, 1.2), (-5, 7))).worst_deviation(result.draws) < 4


def test_a_warm_start_skips_the_ladder_and_reaches_the_new_posterior(targets):
    target = replace(targets["correlated"], covariance=targets["correlated"].covariance / 100)
    first = replace(target, priors=target.priors | {"idle": Uniform(0, 1)}).fit()
    target = replace(target, observed=(2.0, 2.42))
    second = target.fit(2, {"start": first})
    assert second.converged
    assert len(second.summary["stages"]) < len(first.summary["stages"])
    assert target.worst_deviation(second.draws) < 4


@pytest.mark.parametrize(
    ("simulate", "covariance", "message"),
    [
        (lambda p: [p["b"], 0], np.eye(2), "all 256 runs .* KeyError: 'b'"),
        (lambda p: [1, 2, 3], np.eye(2), r"shape \(3,\), but there are 2"),
        (lambda p: [1, 2], [1, 1], r"np\.diag"),
        (lambda p: [1, 2], np.ones((2, 2)), "positive definite"),
        ([1, 2], np.eye(2), "must be a function"),
    ],
)
def test_a_bad_problem_is_refused_with_its_fault(simulate, covariance, message):
    with pytest.raises(InputError, match=message):
        calibrate(simulate, {"a": Uniform(0, 1)}, [0, 0], covariance)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "zues"}, "did you mean 'zeus'"),
        ({"r_hat": 1.2}, "only be tightened"),
        ({"ess": 100}, "only be tightened"),
        ({"chains": 1000}, "sampler.chains must lie"),
        ({"emulate": False}, "needs the method"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        SamplerSettings(**settings)
