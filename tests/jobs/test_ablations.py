"""The paper's ablations."""

import numpy as np
import pytest

import emusam
from emusam.cli import main
from emusam.jobs.ablations import ablations_of
from emusam.results import Ablations, Run
from emusam.results.ablations import Ablation
from emusam.results.sections import science


def test_each_of_the_papers_ablations_is_on_top_of_the_last():
    stages = [config for _, config in ablations_of(emusam.load_config("paper"))]
    assert [len(config.priors) for config in stages] == [19, 17, 15, 15, 15]
    assert [config.fixed["kappa"] for config in stages[2:]] == [0.165, 0, 0]
    assert "orbits" in stages[2].likelihood.discrepancy
    assert not emusam.Analysis(stages[3]).discrepancy.terms
    assert [config.likelihood.diagonal for config in stages] == [False] * 4 + [True]


def test_what_a_source_adds_is_the_fall_in_the_error_in_quadrature():
    full = Ablation("full", True, 1, {"a": (1.0, 2.0)}, [(-2, 0.05)] * 3)
    less = Ablation("less", False, 1, {"a": (4.0, 1.0)}, [(-2, 0.04), (-2, 0.13), (-2, 0.05)])
    found = Ablations((full, less))
    assert found.parameter_table().rows == (("a", "+1.50 (0.50)"),)
    label, *cells, _ = found.prediction_table().rows[1]
    assert [cell.split()[-1] for cell in cells] == ["(+0.03)", "(-0.12)", "(+0.00)"]
    assert "not converged" in label


def test_the_command_samples_each_ablated_likelihood_and_carries_on_when_repeated(run_copy, capsys):
    command = ["ablate", str(run_copy), "--workers=1", "--set", "sampler.max_calls=400"]
    assert main(command) == 3
    first = capsys.readouterr().out
    assert "diagonal covariance (not converged)" in first

    last = Run.load(run_copy / "ablations" / "diagonal_covariance").posterior
    point = {"tau_cool": last.draws["tau_cool"][0, -1], "mu": 0.0, "kappa": 0.0}
    base = Run.load(run_copy)
    phi, covariance = base.analysis.likelihood.compare(base.analysis.complete(point))
    stored = last.vectors[0, -1]  # From a batch, which runs in single precision.
    assert stored == pytest.approx(phi, rel=1e-3)
    variance, residual = np.diag(covariance), stored - base.analysis.data[0].phi
    by_hand = -0.5 * np.sum(residual**2 / variance + np.log(2 * np.pi * variance))
    assert last.log_l[0, -1] == pytest.approx(by_hand)
    assert last.log_l[0, -1] != pytest.approx(base.analysis.log_likelihood(point), abs=0.01)

    assert main(command) == 3
    assert capsys.readouterr().out == first
    assert science.ablations(base) is not None
