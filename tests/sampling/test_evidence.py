"""The evidence is right within its error, whatever the emulator, and broken ones are caught."""

from dataclasses import replace

import numpy as np
import pytest

from emusam.emulator import EmulatorSettings, Scaling, VectorEmulator
from emusam.sampling import SamplerSettings, evidence
from tests.sampling.known_evidences import PROBLEMS

SMALL = EmulatorSettings(ridges=16, stages=2, steps=200, process_runs=32)


def fit(name, emulator=SMALL, **sampler):
    problem = PROBLEMS[name]()
    settings = SamplerSettings(**{"groups": 1, "leapfrog_steps": 400, "waves": 1} | sampler)
    result = problem.fit(1, emulator=emulator, sampler=settings)
    return *problem.miss(result), result.summary


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_evidence_of_a_closed_form_is_found_for_few_calls(name):
    miss, error, summary = fit(name, replace(SMALL, ridges=48) if name == "linear" else SMALL)
    assert abs(miss) < 3 * error <= 0.6
    assert summary["log_evidence_doubt"] is None
    assert 0 < summary["evidence_calls"] <= (summary["exact_calls"] - summary["evidence_calls"]) / 5


def test_a_sampler_with_no_emulator_has_an_evidence_too():
    miss, error, _ = fit("cut", method="evolution", emulate=False, population=32, temperature=4)
    assert abs(miss) < 3 * error <= 0.6


def test_a_biased_emulator_leaves_the_evidence_right(monkeypatch):
    honest = VectorEmulator.fit

    def biased(space, comparison, design, *args, **kwargs):
        vectors = design.vectors + 0.8 * comparison.sigma
        design = replace(design, vectors=vectors, log_l=np.full(len(design), np.nan))
        return honest(space, comparison, design, *args, **kwargs)

    monkeypatch.setattr(VectorEmulator, "fit", biased)
    miss, error, summary = fit("cut", process=False)
    assert min(summary["validation"]["median_error"]) > 0.5
    assert abs(miss) < 3 * error <= 0.6


def test_an_evidence_that_forgets_the_priors_volume_is_caught(monkeypatch):
    monkeypatch.setattr(Scaling, "log_volume", 0.0)
    miss, error, _ = fit("cut")
    assert abs(miss) > 5 * error


def test_an_evidence_that_forgets_the_walls_is_caught(monkeypatch):
    whole = evidence._Reference.log_density
    uncut = lambda self, x: whole(replace(self, inside=self.inside / 2), x)  # noqa: E731
    monkeypatch.setattr(evidence._Reference, "log_density", uncut)
    miss, error, _ = fit("cut")
    assert abs(miss) > 5 * error


def test_the_bridges_error_is_its_scatter_and_allows_for_chains_that_repeat():
    rng, sigma = np.random.default_rng(1), 1.5
    found = []
    for _ in range(300):  # For Gaussian log weights with Z = 1, the two means are -+ sigma^2 / 2.
        backward = np.repeat(rng.normal(sigma**2 / 2, sigma, (8, 10)), 4, axis=1)
        found.append(evidence.bridge(rng.normal(-(sigma**2) / 2, sigma, 160), backward))
    pulls = np.array([each.log_evidence / each.error for each in found])
    assert abs(pulls.mean()) < 0.2
    assert pulls.std() == pytest.approx(1, abs=0.15)


def test_paths_that_do_not_meet_are_not_trusted(monkeypatch):
    monkeypatch.setattr(
        evidence._Route,
        "walk",
        lambda self, x, forward, rng: (x, (20 - 40 * forward) + 0 * x[:, 0]),
    )
    summary = fit("ridge")[2]
    assert "cannot be trusted" in summary["log_evidence_doubt"]
    assert summary["log_evidence_doubt"] in summary["warnings"]


def test_a_run_that_has_not_converged_says_why_it_has_no_evidence():
    result = PROBLEMS["cut"]().fit(1, emulator=SMALL, sampler=SamplerSettings(max_calls=500))
    assert result.summary["log_evidence"] is None
    assert "converged run" in result.summary["log_evidence_doubt"]
