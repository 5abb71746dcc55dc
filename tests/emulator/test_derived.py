import numpy as np
import pytest

from emusam import Analysis, InputError
from emusam.emulator import EmulatorSettings, Scaling, Surrogate, fit_surrogate, learn_derived
from emusam.priors import LogUniform, ParameterSpace, Uniform

SPACE = ParameterSpace({"a": Uniform(0.2, 8), "idle": Uniform(0, 1), "b": LogUniform(0.2, 8)})
SCALING = Scaling.of(SPACE)


@pytest.fixture(scope="module")
def derived():
    return learn_derived(SPACE, lambda p: [np.log(p["a"] / p["b"]), 2 * p["a"]], 1, steps=1000)


def ridge(low, high):
    """Scaled points near a = b, and a model that depends on a / b alone."""
    rng = np.random.default_rng(1)
    b, ln_ratio = rng.uniform(low, high, 400), rng.normal(0, 0.2, 400)
    points = np.column_stack([b * np.exp(ln_ratio), rng.random(400), b])
    return SCALING.scale(points), np.column_stack([np.sin(ln_ratio), ln_ratio**2])


def test_a_derived_input_carries_an_emulator_along_a_ridge_beyond_its_runs(derived):
    settings = EmulatorSettings(stages=2, ridges=16, steps=400, process_runs=32)
    far, truth = ridge(0.5, 1.5)
    helped, plain = (
        np.median(np.abs(surrogate.mean(far) - truth)[:, 0])
        for each in (derived, None)
        for surrogate in [fit_surrogate(*ridge(2, 5), settings, 1, derived=each)]
    )
    assert helped < plain / 3


def test_only_what_is_nonlinear_is_learned_and_only_from_its_own_parameters(derived):
    slopes = derived.jacobian(ridge(1, 5)[0])
    assert slopes.shape[1] == 1
    assert not slopes[..., 1].any()
    assert learn_derived(SPACE, lambda p: [p["a"] + np.log(p["b"]), 3.0], 1, 100) is None


def test_a_faulty_function_is_reported(caplog):
    assert learn_derived(SPACE, lambda p: 1 / 0, 1, 100) is None
    assert "none is used" in caplog.text
    with pytest.raises(InputError, match="same number"):
        learn_derived(SPACE, lambda p: [1.0] * int(p["a"]), 1, 100)


def test_derived_inputs_are_differentiated_stored_and_carried_to_other_parameters(derived):
    settings = EmulatorSettings(stages=2, ridges=8, steps=50, process_runs=16)
    inputs, targets = ridge(2, 5)
    surrogate = fit_surrogate(inputs, targets, settings, 1, derived=derived)
    pursuit = surrogate.pursuit
    slopes = [(pursuit(inputs + h) - pursuit(inputs - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert np.allclose(pursuit.jacobian(inputs), np.moveaxis(slopes, 0, -1), atol=1e-6)
    again = Surrogate.from_arrays(surrogate.to_arrays())
    assert np.array_equal(again.mean(inputs), surrogate.mean(inputs))
    assert np.allclose(pursuit.on_inputs(np.eye(3)[::-1])(inputs[:, ::-1]), pursuit(inputs))


def test_of_the_standard_laws_only_the_cooling_cut_off_gives_derived_inputs():
    paper, quick = (Analysis.from_config(name) for name in ("paper", "quick"))
    slopes = learn_derived(paper.space, paper.derived_rates, 1, steps=20).jacobian(
        np.zeros((1, 25))
    )
    used = {name for name, each in zip(paper.space.names, slopes.T, strict=True) if each.any()}
    assert used == {"alpha_cool", "beta_cool", "dlog_m_cool", "tau_cool", "m_cool"}
    assert learn_derived(quick.space, quick.derived_rates, 1, steps=20) is None
