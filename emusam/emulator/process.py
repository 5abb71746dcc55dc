"""A Gaussian process, fitted with PyTorch and evaluated in NumPy, in double precision."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from emusam.runtime.arrays import Floats
from emusam.runtime.record import Record

_FIT_STEPS = 20
_LEAST_NOISE = 1e-3


@dataclass(frozen=True, eq=False)
class Process(Record):
    """A zero-mean process with a squared-exponential kernel, shared by every output.

    `sites` (run, coordinate) and `values` (run, output) are the runs it is conditioned on.
    `signal` and `noise` are variances.
    """

    sites: Floats
    values: Floats
    lengths: Floats
    signal: float
    noise: float

    @classmethod
    def fit(cls, sites: Floats, values: Floats) -> "Process":
        """Maximise the marginal likelihood. Sites and values should be of order one."""
        import torch

        gpytorch = _gpytorch()
        model = gpytorch_model(sites, values[:, 0])
        model.kernel.base_kernel.lengthscale = float(np.sqrt(sites.shape[1]))
        model.kernel.outputscale, model.likelihood.noise = 0.3, 0.7
        optimiser = torch.optim.Adam(model.parameters(), lr=0.25)
        columns = torch.from_numpy(np.ascontiguousarray(values))
        with gpytorch.settings.max_cholesky_size(len(sites) + 1), torch.enable_grad():
            for _ in range(_FIT_STEPS):
                optimiser.zero_grad()
                prior = model.likelihood(model(*model.train_inputs))
                # One factorisation serves every output.
                misfit, volume = prior.lazy_covariance_matrix.inv_quad_logdet(columns, logdet=True)
                (misfit / values.shape[1] + volume).backward()
                optimiser.step()
        return cls(
            sites,
            values,
            lengths=model.kernel.base_kernel.lengthscale.detach().numpy().ravel(),
            signal=model.kernel.outputscale.item(),
            noise=model.likelihood.noise.item(),
        )

    def mean(self, coordinates: Floats) -> Floats:
        """The posterior mean (point, output)."""
        return self._kernel(coordinates) @ self.coefficients

    def variance(self, coordinates: Floats) -> Floats:
        """The variance of a new run at each point, noise included."""
        kernel = self._kernel(coordinates)
        explained = ((kernel @ self._precision) * kernel).sum(axis=1)
        return np.maximum(self.signal - explained, 0) + self.noise

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each run's residual and variance given the others (Rasmussen & Williams 2006, 5.12)."""
        variance = 1 / np.diag(self._precision)
        return self.coefficients * variance[:, None], variance

    @cached_property
    def coefficients(self) -> Floats:
        """The weight of each run's kernel in each output."""
        return self._precision @ self.values

    @cached_property
    def _precision(self) -> Floats:
        return np.linalg.inv(self._kernel(self.sites) + self.noise * np.eye(len(self.sites)))

    def _kernel(self, coordinates: Floats) -> Floats:
        here, there = coordinates / self.lengths, self.sites / self.lengths
        exponent = here @ there.T - 0.5 * ((here**2).sum(axis=1)[:, None] + (there**2).sum(axis=1))
        return self.signal * np.exp(np.clip(exponent, -100, 0))


def gpytorch_model(sites: Floats, values: Floats) -> Any:
    """The GPyTorch model of one output."""
    import torch

    gpytorch = _gpytorch()

    class Model(gpytorch.models.ExactGP):  # type: ignore[name-defined]
        def __init__(self) -> None:
            # The floor on the noise lets the kernel of repeated runs factorise.
            floor = gpytorch.constraints.GreaterThan(_LEAST_NOISE)
            likelihood = gpytorch.likelihoods.GaussianLikelihood(noise_constraint=floor)
            super().__init__(torch.tensor(sites), torch.tensor(values), likelihood)
            shape = gpytorch.kernels.RBFKernel(ard_num_dims=sites.shape[1])
            self.kernel = gpytorch.kernels.ScaleKernel(shape)

        def forward(self, x: Any) -> Any:
            return gpytorch.distributions.MultivariateNormal(x.new_zeros(len(x)), self.kernel(x))

    return Model().double()


def _gpytorch() -> Any:
    with warnings.catch_warnings():  # Its own imports use a part of PyTorch that is on its way out.
        warnings.filterwarnings("ignore", ".*torch.jit.script")
        import gpytorch
    return gpytorch
