"""Gaussian processes, fitted with PyTorch and evaluated in NumPy, in double precision."""

import warnings
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.record import Record

_FIT_STEPS = 20
_LEAST_NOISE = 1e-3
_ROOT_THREE = 3**0.5
_LENGTH_SPREAD = 1.5  # Of the log lengths about their mean: a weak prior, as runs can be few.
_LOG_LIMITS = (-7.0, 5.0)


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


@dataclass(frozen=True, eq=False)
class RoughProcess(Process):
    """The same with a Matérn 3/2 kernel, which suits errors that are smooth only in part."""

    def refitted(self, runs: int, steps: int) -> Self:
        """With its kernel moved towards the best for its last `runs` runs."""
        import torch

        sites, values = (torch.from_numpy(each[-runs:]) for each in (self.sites, self.values))
        start = np.log([*self.lengths, self.signal, self.noise])
        logs = torch.tensor(start, requires_grad=True)
        optimiser = torch.optim.Adam([logs], lr=0.3, betas=(0.7, 0.9))
        with torch.enable_grad():
            for _ in range(steps):
                optimiser.zero_grad()
                scaled = sites / logs[:-2].exp()
                apart = _ROOT_THREE * torch.cdist(scaled, scaled)
                noise = (logs[-1].exp() + _LEAST_NOISE) * torch.eye(len(sites))
                root = torch.linalg.cholesky(logs[-2].exp() * (1 + apart) * (-apart).exp() + noise)
                misfit = torch.linalg.solve_triangular(root, values, upper=False).square().sum()
                spread = (logs[:-2] - logs[:-2].mean()).square().sum() / _LENGTH_SPREAD**2
                ((misfit + spread) / 2 + root.diagonal().log().sum()).backward()
                optimiser.step()
                logs.data.clamp_(*_LOG_LIMITS)
        *lengths, signal, noise = logs.detach().exp().tolist()
        return replace(self, lengths=np.array(lengths), signal=signal, noise=noise + _LEAST_NOISE)

    def doubt(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """The first output's mean, and its variance without the noise, in one cheap pass."""
        kernel = self._kernel(coordinates)
        explained = np.square(kernel.astype(np.float32) @ self._whitening).sum(axis=1, dtype=float)
        return kernel @ self.coefficients[:, 0], np.maximum(self.signal - explained, 0)

    def most_doubtful(self, candidates: Floats, count: int) -> Ints:
        """In turn, the candidate of greatest variance, given runs at those chosen before it."""
        known = self._kernel(candidates).astype(np.float32) @ self._whitening
        variance = self.signal - np.square(known).sum(axis=1, dtype=float)
        chosen, learned = [], np.zeros((len(candidates), 0))
        for _ in range(min(count, len(candidates))):
            best = int(np.argmax(variance))
            covariance = self._kernel(candidates, candidates[[best]])[:, 0] - known @ known[best]
            gain = (covariance - learned @ learned[best]) / np.sqrt(
                max(variance[best], 0) + self.noise
            )
            learned, variance = np.column_stack([learned, gain]), variance - gain**2
            variance[best] = -np.inf
            chosen.append(best)
        return np.array(chosen, dtype=int)

    @cached_property
    def coefficients(self) -> Floats:
        """The weight of each run's kernel in each output."""
        return self._inverse_root.T @ (self._inverse_root @ self.values)

    @cached_property
    def _whitening(self) -> Floats:
        return np.ascontiguousarray(self._inverse_root.T, dtype=np.float32)

    @cached_property
    def _inverse_root(self) -> Floats:
        from scipy.linalg.lapack import dtrtri

        root = np.linalg.cholesky(self._kernel(self.sites) + self.noise * np.eye(len(self.sites)))
        return np.asarray(dtrtri(root, lower=1)[0])

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets what is costly to work out, and not the large factor behind it."""
        ready = {"coefficients": self.coefficients, "_whitening": self._whitening}
        return {field.name: getattr(self, field.name) for field in fields(self)} | ready

    def _kernel(self, coordinates: Floats, sites: Floats | None = None) -> Floats:
        here = coordinates / self.lengths
        there = (self.sites if sites is None else sites) / self.lengths
        squares = (here**2).sum(axis=1)[:, None] + (there**2).sum(axis=1) - 2 * here @ there.T
        apart = np.sqrt(3 * np.maximum(squares, 0))
        return self.signal * (1 + apart) * np.exp(-apart)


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
