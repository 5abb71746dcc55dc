"""Two-parameter problems whose posteriors are known by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest

from emusam.emulator import DesignSettings, EmulatorSettings
from emusam.priors import LogUniform, Normal, Uniform
from emusam.sampling import SamplerSettings, calibrate
from emusam.sampling.diagnostics import effective_size

SMALL_EMULATOR = EmulatorSettings(ridges=12, stages=2, steps=150, process_runs=32)


@dataclass(frozen=True)
class Target:
    priors: dict
    model: Callable
    observed: tuple
    covariance: np.ndarray
    limits: tuple
    density: Callable = lambda a, b: 1.0
    """The prior, written out here so that the truth does not rest on the package."""

    def fit(self, seed=1, options=None, **settings):
        settings = {"population": 64, "groups": 1, "leapfrog_steps": 400, "waves": 1} | settings
        return calibrate(
            lambda params: self.model(params["a"], params["b"]),
            self.priors,
            self.observed,
            self.covariance,
            seed,
            **{"design": DesignSettings(256), "emulator": SMALL_EMULATOR} | (options or {}),
            sampler=SamplerSettings(**settings),
        )

    def worst_deviation(self, draws):
        """In standard errors, between the true and the drawn share below five quantiles."""
        edges = [np.linspace(low, high, 601) for low, high in self.limits]
        a, b = np.meshgrid(*[(e[1:] + e[:-1]) / 2 for e in edges], indexing="ij")
        residuals = np.stack(self.model(a, b), axis=-1) - self.observed
        chi_squared = (residuals @ np.linalg.inv(self.covariance) * residuals).sum(axis=-1)
        mass = np.nan_to_num(self.density(a, b) * np.exp(-chi_squared / 2))
        deviations = []
        for name, edge, marginal in zip("ab", edges, (mass.sum(1), mass.sum(0)), strict=True):
            for share in (0.05, 0.25, 0.5, 0.75, 0.95):
                limit = np.interp(share, np.cumsum(marginal) / mass.sum(), edge[1:])
                below = 1.0 * (draws[name] < limit)
                size = max(effective_size(below), 200)  # Bad mixing must not widen the tolerance.
                deviations.append((below.mean() - share) / np.sqrt(share * (1 - share) / size))
        return np.abs(deviations).max()


TARGETS = {
    "correlated": Target(
        {"a": Normal(0, 1), "b": Normal(1, 2)},
        lambda a, b: [a + b, a + 1.3 * b],
        (2.0, 2.4),
        0.3**2 * np.array([[1, 0.5], [0.5, 1]]),
        ((-5, 5), (-5, 7)),
        lambda a, b: np.exp(-(a**2) / 2 - (b - 1) ** 2 / 8),
    ),
    "ridge": Target(
        {"a": Uniform(-3, 3), "b": Uniform(-2, 6)},
        lambda a, b: [a, b - a**2],
        (0.3, 0.0),
        np.diag([0.6, 0.2]) ** 2,
        ((-3, 3), (-2, 6)),
    ),
    "ratio": Target(
        {"a": Uniform(0, 4), "b": LogUniform(0.2, 5)},
        lambda a, b: [a / b],
        (1.0,),
        np.array([[0.05**2]]),
        ((0, 4), (0.2, 5)),
        lambda a, b: 1 / b,
    ),
    "two modes": Target(
        {"a": Uniform(-2, 2), "b": Uniform(-2, 2)},
        lambda a, b: [a**2, a, b],
        (1.0, 0.5, 0.0),
        np.diag([0.15, 1.0, 0.3]) ** 2,
        ((-2, 2), (-2, 2)),
    ),
    "edge": Target(
        {"a": Uniform(0, 1), "b": LogUniform(0.1, 10)},
        lambda a, b: [a, b + a],
        (-0.1, 0.6),
        np.diag([0.15, 0.4]) ** 2,
        ((0, 1), (0.1, 3)),
        lambda a, b: 1 / b,
    ),
}


@pytest.fixture(scope="session")
def targets():
    return TARGETS


@pytest.fixture(scope="session")
def edge_result():
    return TARGETS["edge"].fit()
