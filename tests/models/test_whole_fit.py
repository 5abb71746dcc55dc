"""A user's model gets every command that does not need our trees."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import emusam
from emusam import InputError, results
from emusam.cli import main
from emusam.results.projections import perturbed_models
from tests.models.stand_in import VOLUME, StandIn

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    """A finished run on one worker, whose own config and model have since been deleted."""
    home = tmp_path_factory.mktemp("external")
    sources = [shutil.copy(HERE / name, home) for name in ("stand_in.toml", "stand_in.py")]
    assert main(["infer", sources[0], "--out", str(home / "run"), "--workers=1"]) == 0
    for source in sources:
        Path(source).unlink()
    return home / "run"


def test_the_posterior_is_that_of_a_grid(fit):
    run = emusam.Run.load(fit)
    space = run.analysis.space
    draws = space.to_normal(np.stack([run.posterior.draws[n] for n in space.names], -1)).reshape(
        -1, 3
    )
    # The grid lies along the draws' own axes, and reaches five of their standard deviations.
    steps = np.stack(np.meshgrid(*[np.linspace(-5, 5, 11)] * 3), -1).reshape(-1, 3)
    grid = draws.mean(axis=0) + steps @ np.linalg.cholesky(np.cov(draws.T)).T
    log_l = run.analysis.log_likelihoods(map(space.as_dict, space.from_normal(grid)))
    log_posterior = log_l - (grid**2).sum(axis=1) / 2
    weight = np.exp(log_posterior - log_posterior.max())
    mean = np.average(steps, axis=0, weights=weight)
    assert mean == pytest.approx([0, 0, 0], abs=0.2)
    assert np.average(steps**2, axis=0, weights=weight) == pytest.approx([1, 1, 1], abs=0.25)


def test_the_report_shows_both_kinds_of_data_and_the_models_parameters(fit):
    page = (fit / "report.html").read_text()
    assert "Converged" in page and "weaver_2023_quiescent" in page
    assert "a parameter of your own model" in page
    top = results.plot_fit(emusam.Run.load(fit), 1, Figure().add_subplot())
    assert (top.get_ylabel(), top.get_yscale()) == ("quiescent fraction", "linear")


def test_the_report_never_runs_it_outside_its_priors(fit):
    far, near = perturbed_models(emusam.Run.load(fit), 0, [1e3, 1])
    assert np.isnan(far).all() and np.isfinite(near).all()


def test_training_a_stop_and_two_workers_give_the_same_draws(fit, tmp_path, capsys):
    job = [str(HERE / "stand_in.toml"), "--out", str(tmp_path)]
    assert main(["infer", *job, "--dry-run"]) == 0
    assert "stand_in.py:StandIn at z = 0, 0.5, 1\n" in capsys.readouterr().out
    assert not any(tmp_path.iterdir())
    assert main(["train", *job, "--workers=1"]) == 0
    assert main(["infer", *job, "--workers=1", "--no-report", "--set=sampler.max_calls=600"]) == 3
    assert main(["infer", *job, "--workers=2", "--no-report", "--resume"]) == 0
    resumed, whole = (emusam.Run.load(each).posterior for each in (tmp_path, fit))
    np.testing.assert_array_equal(resumed.log_l, whole.log_l)
    assert main(["compare", str(fit), str(tmp_path), "--out", str(tmp_path / "both.png")]) == 0
    assert main(["export", str(tmp_path)]) == 0
    assert "efficiency" in (tmp_path / "getdist" / "chain.paramnames").read_text()


def test_a_changed_model_does_not_resume_the_old_run(fit, tmp_path, capsys):
    shutil.copytree(fit, tmp_path / "run")
    shutil.copy(HERE / "stand_in.toml", tmp_path)
    (tmp_path / "stand_in.py").write_text(
        (HERE / "stand_in.py").read_text().replace("8e11", "9e11")
    )
    job = [str(tmp_path / "stand_in.toml"), "--out", str(tmp_path / "run")]
    assert main(["infer", *job, "--resume"]) == 2
    assert "model.external have changed" in capsys.readouterr().err


def test_exact_predictions_are_sums_over_its_galaxies(fit):
    options = {"run": fit, "draws": 3, "masses": "true"}
    edges = np.array([9.5, 10.0, 10.5, 11.0])
    band = emusam.predict(1.0, edges, exact=True, **options)
    satellites = emusam.predict(1.0, edges, population="satellites", **options)
    history = emusam.predict_history("sfr_density", [1.0], run=fit, draws=3)
    for draw in range(3):
        galaxies = StandIn().columns({name: x[draw] for name, x in band.params.items()}, 1.0)
        mass = np.log10(galaxies["m_star"])
        assert band.model[draw] == pytest.approx(np.histogram(mass, edges)[0] / VOLUME / 0.5)
        own = np.histogram(mass[~galaxies["is_central"]], edges)[0]
        assert satellites.model[draw] == pytest.approx(own / VOLUME / 0.5)
        assert history.values[draw] == pytest.approx([galaxies["sfr"].sum() / VOLUME], rel=0.1)
    share = emusam.predict_fraction("satellites", 0.7, edges, run=fit, draws=20).quantile(0.5)
    assert share == pytest.approx([0.3] * 3, abs=0.04)
    halos = emusam.predict_relation("m_halo", "m_star", 0.7, [9.5, 10.5], run=fit, draws=3)
    assert 1.5e11 < halos.quantile(0.5)[0] < halos.quantile(0.5)[1]
    counts = emusam.forecast((0.5, 1.0), 0.1, 10.0, run=fit, draws=20, exact=True)
    assert counts.resolved and 1 < np.median(counts.bias) < 3


def test_it_is_checked_against_what_was_fitted_and_what_is_named(fit, capsys):
    assert main(["check", "--run", str(fit)]) == 0
    assert capsys.readouterr().out.count("(fitted)") == 2
    names = ["tomczak_2014_z0.75-1.00", "xgass_2018_satellite_fraction"]
    assert main(["check", *names, "--run", str(fit), "--draws=20", "--workers=1"]) == 0
    printed = capsys.readouterr().out
    assert all(name in printed for name in names)


@pytest.mark.parametrize(
    "words",
    [
        "converge RUN",
        "discrepancy RUN --out terms.h5",
        "ablate RUN",
        "train RUN --predictions",
        "predict --run RUN",
    ],
)
def test_a_command_that_needs_our_trees_says_so(fit, words, capsys):
    assert main([str(fit) if word == "RUN" else word for word in words.split()]) == 2
    assert "emusam's own merger trees" in capsys.readouterr().err


def test_a_prediction_beyond_its_snapshots_is_refused(fit):
    with pytest.raises(InputError, match="z = 3, but the model's snapshots run from z = 0 to 2"):
        emusam.predict(3.0, run=fit, exact=True)


def test_the_example_is_short(repository):
    files = (repository / "examples").glob("outside_model.*")
    assert 30 < sum(len(each.read_text().splitlines()) for each in files) < 60


@pytest.mark.skipif(find_spec("halogal") is None, reason="halogal is not installed")
def test_the_example_runs_its_real_model(repository):
    config = repository / "examples" / "outside_model.toml"
    words = [sys.executable, "-m", "emusam", "infer", config, "--dry-run"]
    assert "Halogal at z" in subprocess.run(words, capture_output=True, text=True).stdout
