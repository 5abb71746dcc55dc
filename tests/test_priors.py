"""Priors against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from emusam.priors import LogUniform, Normal, ParameterSpace, Prior, Uniform
from emusam.runtime.errors import InputError

PAIRS = [
    (Uniform(-10, 1), stats.uniform(-10, 11)),
    (LogUniform(1e10, 3e13), stats.loguniform(1e10, 3e13)),
    (Normal(2, 0.5), stats.norm(2, 0.5)),
    (Normal(0.165, 0.1, -0.32, 0.32), stats.truncnorm(-4.85, 1.55, 0.165, 0.1)),
    (Normal(0, 1, low=3), stats.truncnorm(3, np.inf)),
]
Z = np.linspace(-4, 4, 33)


@pytest.mark.parametrize(("prior", "reference"), PAIRS)
def test_a_standard_normal_maps_to_the_same_quantile(prior, reference):
    x = reference.ppf(stats.norm.cdf(Z))
    np.testing.assert_allclose(prior.from_normal(Z), x, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(prior.to_normal(x), Z, atol=1e-6)


@pytest.mark.parametrize(("prior", "reference"), PAIRS)
def test_the_density_is_normalised_and_zero_outside_the_limits(prior, reference):
    x = np.append(prior.from_normal(Z), [-1e3, 0.0, 1e14])
    np.testing.assert_allclose(prior.log_density(x), reference.logpdf(x), rtol=1e-9)


def test_far_tails_stay_finite_and_within_the_limits():
    space = ParameterSpace({str(i): prior for i, (prior, _) in enumerate(PAIRS)})
    x = space.from_normal(np.outer([-50, 50], np.ones(len(space))))
    assert np.isfinite(space.log_prior(x)).all()
    assert np.isfinite(space.to_normal(x)).all()


def test_a_space_survives_json():
    space = ParameterSpace({str(i): prior for i, (prior, _) in enumerate(PAIRS)})
    assert ParameterSpace.from_json(space.to_json()) == space


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"uniform": [1, 0]}, "must rise"),
        ({"uniform": [0, np.inf]}, "finite"),
        ({"uniform": [0, "1"]}, "two numbers"),
        ({"log_uniform": [-2, 1]}, "not their logs"),
        ({"loguniform": [1, 2]}, "did you mean 'log_uniform'"),
        ({"normal": [0, 0]}, "positive"),
        ({"normal": [0, 1], "limits": [20, 30]}, "leave out all"),
        ({"uniform": [0, 1], "limits": [0, 1]}, "only a normal"),
    ],
)
def test_an_impossible_prior_is_refused_with_its_cause(entry, message):
    with pytest.raises(InputError, match=message):
        Prior.from_json(entry)
