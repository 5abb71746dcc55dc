import numpy as np
import pytest

from emusam import Cosmology
from emusam.cli import main
from emusam.jobs.studies import settle_discrepancy
from emusam.likelihood.discrepancy import Discrepancy, causes
from emusam.likelihood.discrepancy.gathering import BUNDLED
from emusam.runtime.errors import InputError

FOUR = ["orbits", "merging_scatter", "resolution", "cosmology"]
SLOW_MERGERS = {"f_df": 3.0}


def assert_semi_definite(covariance):
    sigma = np.sqrt(np.diag(covariance)) + 1e-30
    assert np.linalg.eigvalsh(covariance / np.outer(sigma, sigma)).min() > -1e-10


def test_every_term_is_semi_definite_and_enters_the_likelihood(analysis_of):
    free = {"c3": {"normal": [0, 1]}}
    point = {"tau_cool": 38.2, "beta_star": -3.67, "c3": 0.0}
    settings = {"reference": point, "model_covariance": "none", "discrepancy_size": 0.3}
    plain = analysis_of(parameters=free, likelihood=settings)
    analysis = analysis_of(parameters=free, likelihood=settings | {"discrepancy": FOUR})
    terms = analysis.discrepancy.terms.values()
    for term in terms:
        assert term.covariance.any()
        assert_semi_definite(term.covariance)

    before, after = (each.likelihood.compare(each.reference) for each in (plain, analysis))
    data = plain.data[0].phi
    assert after.phi == pytest.approx(before.phi * np.prod([t.factor for t in terms], axis=0))
    added = sum(term.covariance for term in terms) * np.outer(data, data)
    assert after.covariance == pytest.approx(before.covariance + added, abs=1e-30)


def test_the_shipped_terms_are_semi_definite():
    terms = [
        term for path in BUNDLED.glob("*.h5") for term in Discrepancy.load(path).terms.values()
    ]
    assert len(terms) == 5
    for term in terms:
        assert_semi_definite(term.covariance)


def test_orbits_and_scatter_change_nothing_if_no_galaxy_ever_merges(analysis_of):
    analysis = analysis_of()
    for cause in (causes.orbits, causes.merging_scatter):
        assert np.all(cause(analysis.experiment(analysis.reference | {"f_df": 1e6})).factor == 1)
        assert np.ptp(cause(analysis.experiment(analysis.reference)).factor) > 0.01


def test_the_fit_of_a_mass_shift_recovers_a_known_one(analysis_of):
    analysis = analysis_of()
    experiment = analysis.experiment(analysis.reference)
    forward = experiment.forward()
    target = forward.predict(analysis.reference | {"mu": 0.12, "kappa": -0.05})
    shift, _ = causes._fit_shift(experiment, forward, target)
    assert shift == pytest.approx((0.12, -0.05), abs=0.003)


def test_the_cosmology_term_predicts_the_error_of_keeping_the_trees(analysis_of):
    """With a wide prior on sigma_8, the effect stands well above the forest's noise."""
    analysis = analysis_of(forest={"trees": 6000}, data=[{"name": "baldry_2012"}])
    experiment = analysis.experiment(analysis.reference)
    sigma = np.sqrt(np.diag(causes.cosmology(experiment, {"c6": 4.0}).covariance))
    params = analysis.reference | {"c6": 12.0}
    regrown = experiment.with_model(cosmology=Cosmology.from_params(params)).forward().phi(params)
    error = np.abs(np.log((regrown + 1e-8) / (experiment.forward().phi(params) + 1e-8)))
    steep = (analysis.data[0].log10_mass > 11) & (regrown > 1e-5)
    assert error[steep].mean() > 0.1
    assert 3 * sigma[steep].mean() == pytest.approx(error[steep].mean(), rel=0.4)


def test_stored_terms_are_reused_until_the_parameters_change(analysis_of, tmp_path, monkeypatch):
    settings = {"discrepancy": ["orbits"], "discrepancy_size": 1}
    first = analysis_of(tmp_path, likelihood=settings).discrepancy.factor
    with monkeypatch.context() as patch:
        patch.delattr("emusam.likelihood.discrepancy.gathering._compute")
        assert np.all(analysis_of(tmp_path, likelihood=settings).discrepancy.factor == first)
    moved = analysis_of(tmp_path, likelihood=settings | {"discrepancy_at": SLOW_MERGERS})
    assert np.any(moved.discrepancy.factor != first)


def test_the_command_writes_a_file_that_fits_only_its_own_bins(analysis_of, tmp_path):
    settings = {"discrepancy": ["orbits"], "discrepancy_size": 1}
    direct = analysis_of(likelihood=settings).discrepancy.factor
    command = ["discrepancy", str(tmp_path / "small.toml"), "--out", str(tmp_path / "terms.h5")]
    assert main(command) == 0
    assert main(command) == 2
    settings |= {"discrepancy_file": "terms.h5", "discrepancy_at": SLOW_MERGERS}
    assert np.all(analysis_of(likelihood=settings).discrepancy.factor == direct)
    with pytest.raises(InputError, match="other bins"):
        analysis_of(likelihood=settings, data=[{"name": "baldry_2012"}]).log_likelihood({})


def test_the_iteration_moves_the_terms_to_the_best_fit(analysis_of, monkeypatch):
    far = {"tau_cool": 300.0, "beta_star": -5.0}
    settings = {"discrepancy": ["merging_scatter"], "discrepancy_size": 2, "discrepancy_at": far}
    end = settle_discrepancy(analysis_of(likelihood=settings))
    computed_at = end.analysis.discrepancy.terms["merging_scatter"].recipe["params"]
    assert end.settled
    assert {name: computed_at[name] for name in far} == pytest.approx(end.fit.params, rel=0.1)

    monkeypatch.setattr("emusam.jobs.studies._MAX_ROUNDS", 1)
    monkeypatch.setattr("emusam.jobs.studies._SETTLED_CHI_SQUARED", 1e-9)
    assert not settle_discrepancy(analysis_of(likelihood=settings)).settled
