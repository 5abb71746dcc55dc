"""What a job leaves in its folder, and what it refuses to do to one."""

import json
import shutil

import numpy as np
import pytest

from emusam import Analysis
from emusam.config import load_config
from emusam.emulator import Design
from emusam.jobs import run_inference, run_training
from emusam.runtime.errors import InputError
from emusam.runtime.ownership import Claim
from emusam.sampling import Result, Stopped

QUIETLY = {"workers": 1, "report": False}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_posterior_opens_in_arviz_and_holds_exact_likelihoods(finished_run):
    import arviz

    posterior = arviz.from_netcdf(finished_run / "posterior.nc")
    assert posterior["posterior"]["mu"].dims == ("chain", "draw")
    params = {name: float(draws[3, -1]) for name, draws in posterior["posterior"].items()}
    exact = Analysis.from_config(finished_run / "config.toml").log_likelihoods([params])[0]
    assert float(posterior["sample_stats"]["log_l"][3, -1]) == pytest.approx(exact, abs=1e-6)

    summary = json.loads((finished_run / "summary.json").read_text())
    r_hat = arviz.rhat(posterior)
    assert summary["converged"]
    assert summary["r_hat_max"] == pytest.approx(max(float(r_hat[name]) for name in params))


def test_a_finished_run_is_not_touched_without_a_flag(tiny, run_copy):
    before = contents(run_copy)
    for run in (run_inference, run_training):
        with pytest.raises(InputError, match=r"--resume.*--force"):
            run(tiny, run_copy)
    assert contents(run_copy) == before


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("forest.trees=151", "forest.trees = 150, but it is now 151"),
        ("parameters.f_df=1", "parameters.f_df = 0.83, but it is now 1.0"),
        ("parameters.mu={uniform=[0, 1]}", "parameters.mu = .*normal"),
        ("data.0.scatter=0.1", "data.0.scatter = unset"),
        ("seed=2", "seed = 1"),
    ],
)
def test_resume_refuses_a_changed_setting_and_names_it(tiny, run_copy, override, message):
    before = contents(run_copy)
    with pytest.raises(InputError, match=message):
        run_inference(load_config(tiny, [override]), run_copy, resume=True)
    assert contents(run_copy) == before


def test_resume_refuses_an_edited_law(tiny, tmp_path):
    law = tmp_path / "law.py"
    law.write_text("from emusam.sam.laws import PowerLawWind\nclass Mine(PowerLawWind): pass\n")
    config = load_config(tiny, [f"model.wind='{law}:Mine'", "design.runs=64"])
    run_training(config, tmp_path / "run", workers=1)
    law.write_text(law.read_text().replace("pass", "scale = 2"))
    with pytest.raises(InputError, match=r"contents of model\.wind have changed"):
        run_inference(config, tmp_path / "run")


def test_resume_extends_a_finished_run_to_a_stricter_target(tiny, run_copy):
    first = Result.load(run_copy / "posterior.nc")
    target = 1.05 * first.summary["ess_min"]
    config = load_config(tiny, [f"sampler.ess={target}"])
    longer = run_inference(config, run_copy, resume=True, **QUIETLY)
    assert longer.converged
    assert longer.summary["ess_min"] >= target
    assert np.array_equal(longer.draws["mu"][:, : first.log_l.shape[1]], first.draws["mu"])


def test_force_discards_the_run_but_no_file_of_the_users(tiny, run_copy):
    (run_copy / "notes.txt").write_text("mine")
    run_training(load_config(tiny, ["design.runs=64"]), run_copy, workers=1, force=True)
    assert len(Design.load(run_copy / "design.h5")) == 64
    assert not (run_copy / "posterior.nc").exists()
    assert (run_copy / "notes.txt").read_text() == "mine"


def test_a_users_own_config_in_the_folder_is_never_overwritten(tiny, tmp_path):
    shutil.copy(tiny, tmp_path / "config.toml")
    with pytest.raises(InputError, match="your own"):
        run_inference(tmp_path / "config.toml", tmp_path, force=True)


def test_even_force_leaves_a_live_jobs_folder_alone(tiny, run_copy):
    with Claim(run_copy), pytest.raises(InputError, match="in use"):
        run_inference(tiny, run_copy, force=True)
    assert (run_copy / "posterior.nc").exists()


def test_a_design_that_was_stopped_and_extended_equals_one_run_at_once(
    tiny, finished_run, tmp_path
):
    shorter = load_config(tiny, ["design.runs=70"])
    with pytest.raises(Stopped):
        run_training(shorter, tmp_path, workers=1, time_limit=1e-3)
    assert 0 < len(Design.load(tmp_path / "design.h5")) < 70
    run_training(shorter, tmp_path, workers=1, resume=True)
    run_training(tiny, tmp_path, workers=1, resume=True)
    extended, whole = (Design.load(folder / "design.h5") for folder in (tmp_path, finished_run))
    np.testing.assert_equal(extended.to_arrays(), whole.to_arrays())


def test_given_runs_join_a_design_once_however_often_the_job_resumes(tiny, finished_run, tmp_path):
    for _ in range(2):
        run_training(tiny, tmp_path, workers=1, resume=True, design=finished_run / "design.h5")
    assert len(Design.load(tmp_path / "design.h5")) == 128


def test_another_folders_emulator_saves_the_training_but_must_match(tiny, finished_run, tmp_path):
    emulator = finished_run / "emulator.h5"
    with pytest.raises(InputError, match=r"forest\.seed"):
        run_inference(load_config(tiny, ["forest.seed=2"]), tmp_path, emulator=emulator)
    config = load_config(tiny, ["sampler.max_calls=200"])
    result = run_inference(config, tmp_path, emulator=emulator, **QUIETLY)
    assert not (tmp_path / "validation.json").exists()
    np.testing.assert_equal(
        result.design.points[:128], Design.load(finished_run / "design.h5").points
    )
