import subprocess
import sys
from dataclasses import replace

import numpy as np

from emusam.emulator import Validation, VectorEmulator


def test_unseen_runs_are_predicted_to_the_size_of_their_ripples(emulator, make_design):
    unseen = make_design(512, 2)
    vectors, errors = emulator.predict(unseen.points)
    assert np.median(np.abs(vectors / unseen.vectors - 1)) < 0.018  # The ripples' own is 0.014.
    assert 0.6 < np.mean(np.abs(vectors - unseen.vectors) < errors) < 0.76


def test_validation_sees_calibrated_errors_and_catches_overconfident_ones(emulator, make_design):
    unseen = make_design(512, 2)
    honest = Validation.of(emulator, unseen)
    assert 0.6 < np.mean(honest.coverage) < 0.76
    assert abs(honest.projections[-1]["idle"]) > 0.99
    assert Validation.from_json(honest.to_json()) == honest
    surrogate = replace(emulator.surrogate, calibration=emulator.surrogate.calibration / 2)
    assert np.mean(Validation.of(replace(emulator, surrogate=surrogate), unseen).coverage) < 0.5


def test_the_remainder_lets_the_emulator_follow_a_varying_covariance(
    space, comparison, make_design, small
):
    def with_likelihood(design):
        extra = 2 * design.points[:, 2] - 50
        return replace(design, log_l=extra - 0.5 * comparison.chi_squared(design.vectors))

    emulator = VectorEmulator.fit(space, comparison, with_likelihood(make_design(512, 1)), small, 1)
    unseen = with_likelihood(make_design(1024, 2))
    near = unseen[comparison.chi_squared(unseen.vectors) < 10]
    error = emulator.log_likelihood(near.points) - near.log_l
    assert np.median(np.abs(error)) < 0.3 * np.std(2 * near.points[:, 2])


def test_a_saved_emulator_predicts_identically_without_torch(emulator, tmp_path):
    emulator.save(tmp_path / "emulator.h5")
    point = [1.0, -0.5, 0.0]
    script = (
        "import sys; from emusam.emulator import VectorEmulator;"
        f"print([a.tolist() for a in VectorEmulator.load(sys.argv[1]).predict({point})]);"
        "assert not {'torch', 'sklearn'} & set(sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "emulator.h5"])
    assert printed.decode().strip() == str([a.tolist() for a in emulator.predict(point)])
