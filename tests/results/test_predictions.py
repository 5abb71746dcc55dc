"""The emulator and posterior of the shipped `resolved` run, and those of a user's own run."""

import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from astropy.table import Table

import emusam
from emusam import Emulator, InputError
from emusam.cli import main
from emusam.jobs.predictions import train_predictions
from emusam.predictions.exact import ExactModel
from emusam.predictions.predictor import Predictor
from emusam.predictions.waves import prior_waves, run_waves
from emusam.runtime.workers import Workers


@pytest.fixture(scope="module")
def emulator():
    return Emulator.load()


@pytest.fixture(scope="module")
def point():
    return {
        name: float(values[0])
        for name, values in Predictor.load("resolved", draws=1).points.items()
    }


def test_a_first_prediction_loads_no_heavy_library():
    heavy = "{'numba', 'torch', 'astropy', 'pydantic', 'matplotlib', 'sklearn', 'pandas'}"
    code = f"import sys, emusam; emusam.predict(z=6.0); sys.exit(str({heavy} & set(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.strip() == "set()"


def test_the_shipped_emulator_follows_the_real_model_on_a_forest_that_it_never_saw(emulator):
    z, rng = 1.37, np.random.default_rng(5)
    model = emusam.Analysis.from_config("resolved")
    model = model.model(forest=ExactModel.of(model).with_forests(stream=999).tree_model.forest(z))
    anywhere = emulator.space.from_normal(rng.standard_normal((40, len(emulator.space))))
    posterior = np.column_stack(list(Predictor.load("resolved", draws=40).points.values()))
    for values, target in ((posterior, 0.02), (anywhere, 0.06)):
        points = [emulator.space.as_dict(row) for row in values]
        exact = np.array([model.mass_function(each, z).phi for each in points])
        emulated, elsewhen = emulator.predict(points, z), emulator.predict(points, z + 0.5)
        judged = (exact > 1e-6) & emulated.resolved
        missed = np.abs(np.log(emulated.phi[judged] / exact[judged]))
        assert judged.sum() > 0.9 * (exact > 1e-6).sum()
        assert np.median(missed) / np.log(10) < target
        assert 0.55 < np.mean(missed < (emulated.error / emulated.phi)[judged]) < 0.81
        assert np.nanmedian(np.abs(np.log10(elsewhen.phi[judged] / exact[judged]))) > target


def test_a_batch_holds_the_predictions_of_its_points(emulator, point):
    batch = emulator.predict({**point, "f_df": [0.5, 1.0, 2.0]}, z=1.0)
    single = emulator.predict({**point, "f_df": 2.0}, z=1.0)
    np.testing.assert_allclose(batch.phi[2], single.phi, rtol=1e-4)
    np.testing.assert_allclose(batch.error[2], single.error, rtol=1e-3)
    assert np.linalg.eigvalsh(single.select(np.isfinite(single.phi)).correlation)[0] > -1e-6


def test_a_nuisance_parameter_that_is_left_out_is_zero(emulator, point):
    without = {name: value for name, value in point.items() if name not in ("mu", "c2")}
    zeros = {**point, "mu": 0, "c2": 0}
    np.testing.assert_array_equal(emulator.predict(without).phi, emulator.predict(zeros).phi)


def test_masses_that_the_forests_cannot_resolve_are_masked(emulator, point):
    edges = [1, 2, 9, 10, 14, 15]
    for phi in (emulator.predict(point, 0.5, edges).phi, emusam.predict(0.5, edges).quantile(0.5)):
        assert np.isnan(phi).tolist() == [True, True, False, False, True]


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        ({}, {"z": 10.5}, "0 to 10"),
        ({}, {"z": -1}, "from 0 up"),
        ({}, {"z": np.nan}, "from 0 up"),
        ({}, {"z": 1, "quantity": "hi"}, "z = 0 only"),
        ({}, {"edges": [9, 8]}, "rising"),
        ({}, {"masses": "ture"}, "did you mean 'true'"),
        ({"f_df": 11}, {}, "f_df = 11 is outside the prior's range, 0.1 to 10"),
        ({"c1": [0, 6]}, {}, "c1 = 6 is outside"),
        ({"tau_cool": np.nan}, {}, "tau_cool = nan"),
        ({"fdf": 1}, {}, "did you mean 'f_df'"),
        ({"mu": [0, 0], "h1": [0, 0, 0]}, {}, "one length"),
    ],
)
def test_what_the_emulator_cannot_answer_is_an_error(emulator, point, change, keywords, message):
    with pytest.raises(InputError, match=message):
        emulator.predict({**point, **change}, **keywords)


def test_the_band_is_the_draws_models_widened_by_their_errors(emulator):
    band = emusam.predict(0.07, scatter=0.07)
    models = emulator.predict(band.params, 0.07)
    knee = np.abs(band.log10_mass - 10.5) < 0.5
    np.testing.assert_allclose(band.model[:, knee], models.phi[:, knee])
    added = np.log(band.phi / band.model)[:, knee] / (models.error / models.phi)[:, knee]
    assert added.std() == pytest.approx(1, abs=0.06)


def test_the_command_writes_ecsv_that_astropy_reads_with_units(tmp_path, capsys):
    path = tmp_path / "z2.ecsv"
    assert main(["predict", "--z", "2", "--bins", "8", "14", "0.5", "--out", str(path)]) == 0
    table, band = Table.read(path), emusam.predict(2.0, np.arange(8, 14.1, 0.5))
    assert table["phi_50"].unit == units.Mpc**-3 / units.dex
    assert table["log10_mass"].quantity.physical[0].to_value("Msun") == pytest.approx(10**8.25)
    np.testing.assert_allclose(table["phi_50"].filled(np.nan), band.quantile(0.5))
    assert table["phi_50"].mask[-1]
    assert table.meta["z"] == 2
    assert len(np.loadtxt(capsys.readouterr().out.splitlines())) == band.resolved.sum()


def test_a_users_emulator_agrees_with_the_exact_model_on_the_same_draws(predicted_run):
    keywords = {
        "edges": np.arange(8.5, 10.6, 0.5),
        "scatter": 0.3,
        "run": predicted_run,
        "draws": 20,
    }
    exact = emusam.predict(0.7, exact=True, **keywords)
    emulated, true = emusam.predict(0.7, **keywords), emusam.predict(0.7, masses="true", **keywords)
    np.testing.assert_equal(emulated.params, exact.params)
    assert np.abs(np.log10(emulated.model / exact.model)).max() < 0.15
    exact_true = emusam.predict(0.7, exact=True, masses="true", **keywords)
    assert np.abs(np.log10(true.model / exact_true.model)).max() < 0.15
    assert np.abs(np.log10(emusam.predict(4.0, **keywords).model / exact.model)).max() > 0.3


def test_a_parameter_that_the_run_fixed_cannot_be_moved(predicted_run):
    with pytest.raises(InputError, match="fixed it at"):
        Emulator.load(predicted_run).predict({"tau_cool": 40, "mu": 0.25, "f_df": 2})


def test_training_again_makes_only_the_missing_runs_and_the_same_emulator(predicted_run, tmp_path):
    folder = shutil.copytree(predicted_run, tmp_path / "run")
    kept, lost = sorted((folder / "prediction_runs").iterdir())[:2]
    lost.unlink()
    written = kept.stat().st_mtime_ns
    again = train_predictions(folder, runs=512, workers=1)
    assert kept.stat().st_mtime_ns == written
    assert again.validation == Emulator.load(predicted_run).validation


def test_a_users_law_reaches_the_training_runs_and_changing_it_renews_them(repository, tmp_path):
    config = emusam.load_config(repository / "examples/velocity_cooling.toml", ["forest.trees=200"])
    analysis = emusam.Analysis(config)
    names, wave = analysis.space.names, prior_waves(analysis.space, 512, seed=1)[3]
    points = np.tile(analysis.space.from_normal(np.zeros(len(names))), (2, 1))
    points[:, names.index("v_cool")] = 60, 400
    wave, written = replace(wave, points=points), []
    with Workers(ExactModel.of(analysis), 1) as workers:
        for laws in ("first", "first", "edited"):
            (outcome,) = run_waves(workers, names, [wave], tmp_path, laws)
            written.append(next(tmp_path.iterdir()).stat().st_mtime_ns)
    low_cut, high_cut = outcome["stellar/profile"][:, 0]
    assert high_cut > low_cut + 0.5
    assert written[0] == written[1] != written[2]


def test_predictions_name_the_command_that_must_come_first(finished_run, tiny, tmp_path, capsys):
    with pytest.raises(InputError, match="--predictions"):
        emusam.predict(1.0, run=finished_run)
    assert main(["train", str(tiny), "--out", str(tmp_path), "--predictions"]) == 2
    assert "run emusam infer" in capsys.readouterr().err
    assert main(["train", "quick", "--out", str(finished_run), "--predictions", "--dry-run"]) == 2
    assert "was made with forest." in capsys.readouterr().err


def test_a_redshift_bin_is_the_mean_of_single_redshifts_over_astropys_volume():
    from astropy.cosmology import FlatLambdaCDM

    edges, z = np.arange(7.0, 8.6, 0.5), np.linspace(6.5, 8.5, 21)
    band = emusam.predict(z=(6.5, 8.5), edges=edges, draws=50)
    singles = np.array([emusam.predict(each, edges, draws=50).model for each in z])
    volume = FlatLambdaCDM(70, 0.3).differential_comoving_volume(z).value
    expected = np.trapezoid(singles.T * volume).T / np.trapezoid(volume)
    assert np.median(np.abs(np.log10(band.model / expected))) < 0.005
    assert np.median(np.log10(band.model / singles[10])) > 0.02
    assert band.table().meta["z_range"] == [6.5, 8.5] and "6.5 < z < 8.5" in str(band)
    exact = emusam.predict(z=(6.5, 8.5), edges=edges, draws=6, exact=True)
    assert np.median(np.abs(np.log10(exact.model / band.model[:6]))) < 0.06


@pytest.mark.parametrize("z", [(8.5, 6.5), (-1, 1), (1, 2, 3), (9.5, 25)])
def test_a_bad_redshift_bin_is_refused(z):
    with pytest.raises(emusam.InputError, match=r"bin|range"):
        emusam.predict(z=z)
