"""Posterior predictive checks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import emusam
from emusam.cli import main
from emusam.results import Check, Run, check_fitted, check_predictions

BINS = 8
ERRORS = 0.2 * np.eye(BINS) + 0.8  # Strongly correlated, like those of a survey.
SCALE = np.logspace(-2, -7, BINS)


def mock(values, covariance=ERRORS):
    low = np.arange(BINS, dtype=float)
    phi, covariance = SCALE * (50 + values), covariance * np.outer(SCALE, SCALE)
    return emusam.MassFunction(low, low + 1, phi, covariance, z=0.0)


def test_the_papers_statistic_of_independent_gaussian_models_follows_chi_squared():
    rng = np.random.default_rng(1)
    models, values = SCALE * rng.normal(50, 1, (20_000, BINS)), 1.2 * rng.normal(size=BINS)
    fitted, unfitted = (Check.of(mock(values), models, flag).paper for flag in (True, False))
    assert fitted.p_value == pytest.approx(stats.chi2.sf(values @ values, BINS), abs=0.015)
    assert unfitted.p_value == pytest.approx(stats.chi2.sf(values @ values / 2, BINS), abs=0.015)


def test_p_values_are_uniform_for_a_true_model_unless_correlations_are_ignored():
    rng = np.random.default_rng(2)
    models = SCALE * rng.normal(50, 0.3, (1000, BINS))
    truths = rng.normal(0, 0.3, (300, BINS)) + rng.multivariate_normal(np.zeros(BINS), ERRORS, 300)
    checks = [Check.of(mock(values), models, seed=i) for i, values in enumerate(truths)]
    assert stats.kstest([check.full.p_value for check in checks], "uniform").pvalue > 0.01
    assert stats.kstest([check.paper.p_value for check in checks], "uniform").pvalue < 1e-6


def test_the_fitted_check_uses_the_likelihoods_covariance_with_or_without_its_copy(run_copy):
    (stored,) = check_fitted(Run.load(run_copy))
    (run_copy / "emulator.h5").unlink()
    (rebuilt,) = check_fitted(Run.load(run_copy))
    assert stored.full.observed == pytest.approx(rebuilt.full.observed)
    assert stored.data.error[0] > 1.1 * Run.load(run_copy).analysis.data[0].error[0]


def test_the_shipped_posterior_passes_its_own_data_and_fails_twice_as_many_galaxies():
    data = emusam.load_dataset("li_white_2009").between(9, 11.5)
    right, wrong = check_predictions([data, replace(data, phi=2 * data.phi)], "resolved")
    assert right.full.p_value > 0.01
    assert abs(right.offset) < 0.05
    assert wrong.full.p_value < 0.002


def test_the_command_checks_bundled_sets_by_name(capsys):
    assert main(["check", "martin_2010_hi", "weibel_2024_z4", "--draws", "100"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]] == [
        "martin_2010_hi",
        "weibel_2024_z4",
    ]


def test_the_joint_example_is_checked_one_redshift_at_a_time(repository, tiny, tmp_path):
    joint = emusam.load_config(repository / "examples" / "joint.toml")
    small = emusam.load_config(tiny, ["sampler.max_calls=300"])
    emusam.run_inference(replace(small, data=joint.data), tmp_path, workers=1, report=False)
    run = Run.load(tmp_path)
    checks = check_fitted(run)
    assert [check.data.z for check in checks] == [0.07, 0.875, 2.25]
    last = {name: draws[0, -1] for name, draws in run.posterior.draws.items()}
    (phi,) = run.analysis.likelihood.forward.phis([run.analysis.complete(last)])
    for check, part in zip(checks, run.analysis.vector.places, strict=True):
        assert np.isclose(check.models, phi[part], rtol=1e-6, atol=0).all(axis=1).any()


def test_a_check_uses_the_upper_limits_and_the_lopsided_errors():
    song = emusam.load_dataset("song_2016_z8")
    nothing = np.random.default_rng(1).uniform(1e-12, 2e-12, (2000, len(song)))
    assert Check.of(song, nothing).full.p_value < 0.001
    assert Check.of(replace(song, asymmetry=None), nothing).full.p_value > 0.9

    data = emusam.load_dataset("li_white_2009").between(9, 10.5)
    limit = emusam.MassFunction.from_error_bars([10.8], [11.0], [0], [0], [1e-5], z=data.z)
    allowed, excluded = check_predictions([data, replace(data, upper_limits=limit)])
    assert allowed.full.p_value > 0.01 > excluded.full.p_value


def test_a_check_takes_the_mean_over_the_redshift_bin():
    data = emusam.load_dataset("weaver_2023_z2.0-2.5").between(9.5, 10.5)
    wide, centred = check_predictions(
        [replace(data, z_range=z) for z in ((0.3, 4.2), None)], draws=50
    )
    assert np.abs(np.log10(wide.models / centred.models)).mean() > 0.02
