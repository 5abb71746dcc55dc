"""Files that each release wrote still open, and still mean the same."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import emusam
from emusam.emulator import Design, VectorEmulator
from emusam.likelihood.discrepancy.term import Discrepancy
from emusam.observations.covariance.result import SurveyCovariance
from emusam.predictions import waves
from emusam.runtime import files
from emusam.sampling import Result, peek


@pytest.fixture(params=sorted((Path(__file__).parent / "formats").iterdir()), ids=lambda p: p.name)
def samples(request):
    return request.param


def test_files_hold_only_numbers_and_name_their_format_and_release(samples):
    for path in [*samples.glob("*.h5"), samples / "posterior.nc"]:
        with h5py.File(path, "r", locking=False) as file:
            assert file.attrs["emusam_version"] == samples.name
            kind, version = file.attrs["kind"], file.attrs["format_version"].item()
        arrays = files.load(path, kind, version).arrays
        assert {array.dtype.kind for array in arrays.values()} <= set("biuf")


def test_a_runs_files_are_stamped_with_the_settings_in_its_config(samples):
    run = emusam.Run.load(samples)
    for name in ("design.h5", "emulator.h5", "checkpoint.h5", "posterior.nc", "predictions.h5"):
        stamp = files.load_meta(samples / name)["stamp"]
        assert stamp["seed"] == run.config.seed
        assert emusam.Analysis(run.config.from_table(stamp["settings"], samples)).space == (
            run.analysis.space
        )
    assert run.design_validation.runs == len(Design.load(samples / "design.h5")) // 10


def test_the_checkpoint_posterior_and_summary_tell_of_the_same_draws(samples):
    posterior = Result.load(samples / "posterior.nc")
    summary = json.loads((samples / "summary.json").read_text())
    for name, draws in peek(samples / "checkpoint.h5").draws.items():
        np.testing.assert_allclose(posterior.draws[name], draws, rtol=1e-12)
        assert summary["parameters"][name]["mean"] == pytest.approx(draws.mean())


def test_a_checkpoint_resumes_and_keeps_its_draws(samples, tmp_path):
    folder = shutil.copytree(samples, tmp_path / "run")
    before = Result.load(folder / "posterior.nc")
    config = emusam.load_config(folder, [f"sampler.max_calls={before.summary['exact_calls'] + 80}"])
    after = emusam.run_inference(config, folder, workers=1, resume=True, report=False)
    length = before.log_l.shape[1]
    np.testing.assert_array_equal(after.log_l[:, :length], before.log_l)
    assert (after.log_l[:, -1] != before.log_l[:, -1]).any()


def test_emulators_predict_what_they_did_when_they_were_written(samples):
    expected = json.loads((samples / "expected.json").read_text())
    point = np.array([list(expected["params"].values())])
    vector = VectorEmulator.load(samples / "emulator.h5").predict(point)[0][0]
    predicted = emusam.Emulator.load(samples / "predictions.h5").predict(expected["params"], z=1.0)
    np.testing.assert_allclose(vector, expected["emulator"], rtol=1e-4)
    np.testing.assert_allclose(predicted.phi, expected["predictions"], rtol=1e-4)


def test_forests_discrepancies_covariances_and_prediction_runs_open(samples):
    config = emusam.load_config(samples)
    assert len(emusam.Forest.read(samples / "forest.h5")) == config.forest.trees
    assert (
        tuple(Discrepancy.load(samples / "discrepancy.h5").terms) == config.likelihood.discrepancy
    )
    assert (
        np.linalg.eigvalsh(SurveyCovariance.load(samples / "covariance.h5").measured.correlation)[0]
        > 0
    )
    runs = files.load(samples / "prediction_runs.h5", *waves.FORMAT)
    assert runs.arrays["points"].shape[1] == len(runs.meta["names"])
