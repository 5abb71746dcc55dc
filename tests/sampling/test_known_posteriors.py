"""Every sampler passes one statistical test, which broken samplers fail."""

from dataclasses import replace

import numpy as np
import pytest

from emusam.emulator import VectorEmulator
from emusam.sampling import delayed_acceptance
from emusam.sampling.moves import evolution, kinds
from emusam.sampling.reparameterisation import Reparameterisation

LIMIT = 4.0  # standard errors


@pytest.mark.parametrize("name", ["correlated", "ridge", "two modes", "edge", "ratio"])
def test_the_default_sampler_recovers(targets, name):
    result = targets[name].fit()
    assert result.converged
    assert targets[name].worst_deviation(result.draws) < LIMIT


@pytest.mark.parametrize("name", ["correlated", "ridge", "two modes", "edge"])
def test_differential_evolution_recovers(targets, name):
    result = targets[name].fit(method="evolution", emulate=False, population=32)
    assert result.converged
    assert result.summary["emulator_calls"] == 0
    assert result.summary["stages"][0]["temperature"] == 128
    assert targets[name].worst_deviation(result.draws) < LIMIT


@pytest.mark.parametrize("name", ["correlated", "ridge", "edge"])
def test_zeus_recovers(targets, name):
    result = targets[name].fit(method="zeus", emulate=False, population=32, temperature=4)
    assert result.converged
    assert targets[name].worst_deviation(result.draws) < LIMIT


@pytest.mark.parametrize(
    ("hot", "cold"), [("evolution", "evolution"), ("zeus", "guided"), ("guided", "zeus")]
)
def test_any_sampler_can_cool_on_the_emulator_for_any_other(targets, hot, cold):
    result = targets["correlated"].fit(hot_method=hot, method=cold, temperature=2)
    first, *_, kept = result.summary["stages"]
    assert result.converged
    assert first["emulator_calls"] > 5 * first["exact_calls"]
    assert (kept["emulator_calls"] > 0) == (cold == "guided")
    assert targets["correlated"].worst_deviation(result.draws) < LIMIT


def test_derived_parameters_leave_the_posterior_as_it_is(targets):
    result = targets["ratio"].fit(options={"derive": lambda p: [p["a"] / p["b"]]})
    assert result.emulator.surrogate.pursuit.derived is not None
    assert targets["ratio"].worst_deviation(result.draws) < LIMIT


@pytest.fixture
def biased_emulator(monkeypatch):
    """Every emulator learns from vectors that are off by 0.7 sigma."""
    fit = VectorEmulator.fit

    def biased(space, comparison, design, *args, **kwargs):
        vectors = design.vectors + 0.7 * comparison.sigma
        design = replace(design, vectors=vectors, log_l=np.full(len(design), np.nan))
        return fit(space, comparison, design, *args, **kwargs)

    monkeypatch.setattr(VectorEmulator, "fit", biased)


def test_a_biased_emulator_costs_time_but_not_truth(targets, biased_emulator):
    result = targets["ridge"].fit(ess=1000, process=False)
    assert result.converged
    assert min(result.summary["validation"]["median_error"]) > 0.5
    assert targets["ridge"].worst_deviation(result.draws) < LIMIT


def test_the_gaussian_process_mends_a_biased_emulator_and_saves_calls(targets, biased_emulator):
    mended, biased = (targets["ridge"].fit(ess=1000, process=on) for on in (True, False))
    errors = mended.summary["process"]
    assert errors["with"] < 0.2 * errors["without"]
    assert mended.summary["exact_calls"] < 0.8 * biased.summary["exact_calls"]
    assert targets["ridge"].worst_deviation(mended.draws) < LIMIT


def test_without_the_exact_check_a_biased_emulator_is_caught(targets, biased_emulator, monkeypatch):
    monkeypatch.setattr(
        delayed_acceptance, "accept_in_turn", lambda gain, u: (np.isfinite(gain), u)
    )
    assert (
        targets["ridge"].worst_deviation(targets["ridge"].fit(ess=1000, process=False).draws)
        > 2 * LIMIT
    )


def test_favouring_short_moves_is_exact_only_with_their_odds(targets, biased_emulator, monkeypatch):
    # So steep that every chain's choice depends on where it is, and not only a stuck one's.
    monkeypatch.setattr(kinds, "_USUAL_SHORT_SHARE", 0.2)
    monkeypatch.setattr(kinds, "_GROWTH", 10.0)
    target = targets["edge"]
    assert target.worst_deviation(target.fit(ess=2000, process=False).draws) < LIMIT
    monkeypatch.setattr(kinds, "log_odds", lambda tried, before, after: 0.0)
    assert target.worst_deviation(target.fit(ess=2000, process=False).draws) > LIMIT


def test_a_reparameterisation_without_its_jacobian_is_caught(targets, monkeypatch):
    monkeypatch.setattr(Reparameterisation, "log_jacobian", lambda self, coordinates: 0.0)
    assert targets["ratio"].worst_deviation(targets["ratio"].fit().draws) > LIMIT


def test_evolution_with_a_wrong_acceptance_rule_is_caught(targets, monkeypatch):
    accept = evolution.accept
    monkeypatch.setattr(evolution, "accept", lambda log_ratio, rng: accept(log_ratio / 2, rng))
    result = targets["correlated"].fit(method="evolution", emulate=False, population=32)
    assert targets["correlated"].worst_deviation(result.draws) > LIMIT
