"""Problems whose evidence is known in closed form, or by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, stats

from emusam import Normal, Uniform, calibrate


@dataclass(frozen=True)
class Known:
    simulate: Callable
    priors: dict
    observed: np.ndarray
    covariance: np.ndarray
    log_evidence: float

    def fit(self, seed, **options):
        return calibrate(
            self.simulate, self.priors, self.observed, self.covariance, seed, **options
        )

    def miss(self, result):
        """ln Z less the truth, and its stated error."""
        summary = result.summary
        return summary["log_evidence"] - self.log_evidence, summary["log_evidence_error"]


def linear(size=25):
    rng = np.random.default_rng(1)
    matrix, covariance = rng.normal(size=(size + 5, size)) / size**0.5, 0.2**2 * np.eye(size + 5)
    evidence = stats.multivariate_normal(cov=covariance + matrix @ matrix.T)
    observed = evidence.rvs(random_state=rng)
    priors = {f"x{i}": Normal(0, 1) for i in range(size)}
    return Known(
        lambda p: matrix @ list(p.values()), priors, observed, covariance, evidence.logpdf(observed)
    )


def ridge():
    # The ridge lies well inside the prior, so both Gaussians integrate to one.
    priors = {"a": Uniform(-4, 4), "b": Uniform(-3, 18)}
    covariance = np.diag([0.6, 0.05]) ** 2
    return Known(
        lambda p: [p["a"], p["b"] - p["a"] ** 2], priors, np.zeros(2), covariance, -np.log(8 * 21)
    )


def two_modes():
    def density(a):
        return stats.norm.pdf(1, a**2, 0.1) * stats.norm.pdf(0.5, a, 1)

    along = integrate.quad(density, -2, 2, points=[-1, 1])[0]
    priors = dict.fromkeys("ab", Uniform(-2, 2))
    observed, covariance = np.array([1, 0.5, 0]), np.diag([0.1, 1, 0.2]) ** 2
    return Known(
        lambda p: [p["a"] ** 2, p["a"], p["b"]], priors, observed, covariance, np.log(along / 16)
    )


def cut():
    """The data lie outside one flat prior, and a normal one is cut through its posterior."""
    priors = {"a": Uniform(0, 1), "b": Uniform(0, 2), "c": Normal(0, 1, low=0.5)}
    flat = np.diff(stats.norm.cdf([0, 1], -0.1, 0.1)) * np.diff(stats.norm.cdf([0, 2], 0, 0.2)) / 2
    prior = stats.truncnorm(0.5, np.inf).pdf
    normal = integrate.quad(lambda c: prior(c) * stats.norm.pdf(0.4, c, 0.3), 0.5, 5)[0]
    observed, covariance = np.array([-0.1, 0, 0.4]), np.diag([0.1, 0.2, 0.3]) ** 2
    return Known(lambda p: list(p.values()), priors, observed, covariance, np.log(flat[0] * normal))


PROBLEMS = {"linear": linear, "ridge": ridge, "two modes": two_modes, "cut": cut}
