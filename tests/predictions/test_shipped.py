"""The `cosmic` run that comes with the package, and what 0.2.0's programs ask of it."""

import numpy as np
import pytest
from astropy import units
from astropy.table import Table

import emusam
from emusam import Emulator, InputError
from emusam.cli import main
from emusam.predictions import check_predictions
from emusam.predictions.exact import ExactModel
from emusam.predictions.runs import SHIPPED


@pytest.fixture(scope="module")
def run():
    return emusam.Run.load(SHIPPED["cosmic"])


def draws_of(band):
    return [{n: float(v[i]) for n, v in band.params.items()} for i in range(len(band.phi))]


def test_all_that_ships_is_small():
    assert sum(p.stat().st_size for folder in SHIPPED.values() for p in folder.iterdir()) < 15e6


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_run_is_that_of_its_preset(name):
    shipped, preset = emusam.Run.load(SHIPPED[name]).config, emusam.load_config(name)
    for section in ("cosmology", "forest", "nodes", "model", "data", "parameters"):
        assert getattr(shipped, section) == getattr(preset, section)


def test_the_shipped_draws_meet_arvizs_standard(run):
    import arviz

    summary = arviz.summary(arviz.from_netcdf(run.folder / "posterior.nc"), round_to="none")
    assert summary["r_hat"].max() <= 1.01
    assert summary["ess_bulk"].min() >= 100 * len(run.posterior.log_l)


def test_the_shipped_draws_have_the_likelihood_that_the_code_gives_today(run):
    result = run.posterior
    points = [{n: float(v[i, -1]) for n, v in result.draws.items()} for i in range(16)]
    np.testing.assert_allclose(
        run.analysis.log_likelihoods(points), result.log_l[:16, -1], atol=0.05
    )
    assert run.analysis.likelihood.chi_squared(run.analysis.complete(points[0])) < 1.15 * 487


@pytest.mark.parametrize(
    ("quantity", "z"),
    [("stellar", 1.3), ("stellar", 11.5), ("sfr", 5.1), ("uv", 5.1), ("uv", 11.5)],
)
def test_the_emulator_follows_the_real_model_on_a_forest_that_it_never_saw(run, quantity, z):
    ours = ExactModel.of(run.analysis).with_forests(stream=999).tree_model
    model = emusam.Model(ours.forest(z), accuracy=ours.accuracy)
    points = draws_of(emusam.predict(z, draws=16))
    real = np.array([each.phi for each in model.mass_functions(points, z, quantity=quantity)])
    emulated, later = (
        Emulator.load().predict(points, at, quantity=quantity) for at in (z, 0.8 * z)
    )
    judged = (real > 1e-6) & emulated.resolved
    assert judged.sum() > 0.8 * (real > 1e-6).sum()
    assert np.median(np.abs(np.log10(emulated.phi[judged] / real[judged]))) < 0.02
    assert np.nanmedian(np.abs(np.log10(later.phi[judged] / real[judged]))) > 0.02


def test_a_draw_has_the_names_of_0_2_0_and_goes_to_either_emulator():
    (new,), (old,) = (draws_of(emusam.predict(2.0, draws=1, run=run)) for run in (None, "resolved"))
    assert len(old) == 25 and set(old) < set(new)
    for params, name in ((new, "cosmic"), (old, "resolved")):
        outright = Emulator.load(name).predict(params, 2.0).phi
        np.testing.assert_array_equal(Emulator.load().predict(params, 2.0).phi, outright)
    assert np.isfinite(emusam.Analysis.from_config("quick").log_likelihood(new))
    with pytest.raises(InputError, match="unknown parameter 'gamma_cool'"):
        Emulator.load("resolved").predict(old | {"gamma_cool": 1})


def test_a_folder_comes_before_a_shipped_run_of_its_name(tmp_path, monkeypatch):
    (tmp_path / "resolved").mkdir()
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"there is no resolved.posterior\.nc"):
        emusam.predict(run="resolved")


def test_unfitted_jwst_counts_favour_cosmic_over_ten_times_fewer():
    data = emusam.load_dataset("mcleod_2024_uv_z11")
    (check,) = check_predictions(data, draws=300)
    assert abs(check.offset) < 0.3
    assert (
        emusam.results.Check.of(check.data, check.models / 10).full.p_value
        < 0.01
        < check.full.p_value
    )


def test_uv_light_is_written_in_magnitudes(tmp_path, capsys):
    path = tmp_path / "uv.ecsv"
    command = ["predict", "--z", "12", "--quantity", "uv", "--edges", "-21", "-20", "-19"]
    assert main([*command, "--out", str(path)]) == 0
    table = Table.read(path)
    assert table["m_uv"].tolist() == [-20.5, -19.5]
    assert table["phi_50"].unit == units.Mpc**-3 / units.mag
    assert "UV luminosity function at z = 12" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"z": 15.2}, "0 to 15"),
        ({"z": 2, "quantity": "uv"}, "calibrated from z = 4 to 15"),
        ({"z": 6, "quantity": "sfr", "run": "resolved"}, "exact=True"),
        ({"z": 6, "quantity": "uv", "edges": [9, 10]}, "absolute AB magnitude"),
        ({"run": "cosmos"}, "cosmic, resolved"),
    ],
)
def test_what_cannot_be_predicted_is_an_error(keywords, message):
    with pytest.raises(InputError, match=message):
        emusam.predict(**keywords)
