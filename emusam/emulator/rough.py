"""A Gaussian process for errors that are smooth only in part, which can choose its next runs."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.record import Record

_RIPPLES = 2
_LEAST_NOISE = 1e-3
_LENGTH_SPREAD = 1.5  # Of the log lengths about their mean: a weak prior, as runs can be few.
_LOG_LIMITS = (-7.0, 5.0)
_FARTHEST = 50.0  # In lengths. Beyond it the exponential would underflow, which is slow.


@dataclass(frozen=True, eq=False)
class RoughKernel(Record):
    """A Matérn 3/2 kernel, plus an exponential one along each of a few coordinates.

    Those *ripples* are for a parameter that switches many small events on, one after another, as
    `f_df` does to mergers. The error is then jagged along it, whatever the other parameters are.
    `signal`, `noise` and `heights` are variances.
    """

    lengths: Floats
    signal: float
    noise: float
    rippled: Ints
    wavelengths: Floats
    heights: Floats

    @classmethod
    def fit(cls, sites: Floats, values: Floats, runs: int, steps: int) -> Self:
        """Maximise the marginal likelihood of the last `runs` runs, whose values are of order 1."""
        import torch

        spread, size = sites.std(axis=0) + 1e-9, sites.shape[1]
        # Along a rippled coordinate, neighbours are alike however far apart they are otherwise.
        jumps = [np.square(np.diff(values[np.argsort(c)], axis=0)).sum() for c in sites.T]
        rippled = np.argsort(jumps)[:_RIPPLES]
        ripples = np.repeat([0.2, 0.05], len(rippled))
        logs = torch.tensor(np.log([*[size**0.5] * size, 1, 0.3, *ripples]), requires_grad=True)
        x, y = torch.from_numpy((sites / spread)[-runs:]), torch.from_numpy(values[-runs:])
        along = (x[:, None, rippled] - x[:, rippled]).abs()
        optimiser = torch.optim.Adam([logs], lr=0.3, betas=(0.7, 0.9))
        with torch.enable_grad():
            for _ in range(steps):
                optimiser.zero_grad()
                lengths, (signal, noise), (wavelengths, heights) = _parts(logs.exp(), size)
                apart = 3**0.5 * torch.cdist(x / lengths, x / lengths)
                matrix = signal * (1 + apart) * (-apart).exp()
                matrix = matrix + (-along / wavelengths).exp() @ heights
                root = torch.linalg.cholesky(matrix + (noise + _LEAST_NOISE) * torch.eye(len(x)))
                misfit = torch.linalg.solve_triangular(root, y, upper=False).square().sum()
                scatter = (logs[:size] - logs[:size].mean()).square().sum() / _LENGTH_SPREAD**2
                ((misfit + scatter) / (2 * y.shape[1]) + root.diagonal().log().sum()).backward()
                optimiser.step()
                logs.data.clamp_(*_LOG_LIMITS)
        lengths, (signal, noise), (wavelengths, heights) = _parts(logs.detach().exp().numpy(), size)
        return cls(
            lengths * spread,
            float(signal),
            float(noise) + _LEAST_NOISE,
            rippled,
            wavelengths * spread[rippled],
            heights,
        )

    @property
    def variance(self) -> float:
        """The variance at any one point, without the noise."""
        return self.signal + float(self.heights.sum())

    def __call__(self, first: Floats, second: Floats) -> Floats:
        """The covariance of each of the first points with each of the second, without the noise."""
        here, there = first / self.lengths, second / self.lengths
        squares = (here**2).sum(axis=1)[:, None] + (there**2).sum(axis=1) - 2 * here @ there.T
        apart = np.minimum(np.sqrt(3 * np.maximum(squares, 0)), _FARTHEST)
        total = self.signal * (1 + apart) * np.exp(-apart)
        for axis, length, height in zip(self.rippled, self.wavelengths, self.heights, strict=True):
            along = np.abs(first[:, axis, None] - second[:, axis]) / length
            total += height * np.exp(-np.minimum(along, _FARTHEST))
        return total


def _parts(flat: Any, size: int) -> tuple[Any, Any, Any]:
    """The lengths; the signal and the noise; and the ripples' wavelengths and heights."""
    return flat[:size], flat[size : size + 2], flat[size + 2 :].reshape(2, -1)


@dataclass(frozen=True, eq=False)
class RoughProcess(Record):
    """A zero-mean process, given runs at `sites` (run, coordinate). Its outputs share a kernel."""

    kernel: RoughKernel
    sites: Floats

    def condition(self, values: Floats) -> tuple[Floats, Floats]:
        """The weights of `covariance` in the mean, and what the other runs predict for each run.

        The values are (run, output). See Rasmussen & Williams (2006), equations 2.25 and 5.12.
        """
        root = self._inverse_root
        weights = root.T @ (root @ values)
        return weights, values - weights / np.square(root).sum(axis=0)[:, None]

    def covariance(self, coordinates: Floats) -> Floats:
        """Between each point and each run."""
        return self.kernel(coordinates, self.sites)

    def most_doubtful(self, candidates: Floats, scales: Floats, count: int) -> Ints:
        """In turn, the candidate of greatest variance, given runs at those chosen before it.

        `scales` is the factor on each candidate's standard deviation.
        """
        known = self.covariance(candidates) @ self._inverse_root.T
        variance = self.kernel.variance - np.square(known).sum(axis=1)
        chosen, learned = [], np.zeros((len(candidates), 0))
        for _ in range(min(count, len(candidates))):
            best = int(np.argmax(variance * scales**2))
            covariance = self.kernel(candidates, candidates[[best]])[:, 0] - known @ known[best]
            spread = np.sqrt(max(variance[best], 0) + self.kernel.noise)
            gain = (covariance - learned @ learned[best]) / spread
            learned, variance = np.column_stack([learned, gain]), variance - gain**2
            variance[best] = -np.inf
            chosen.append(best)
        return np.array(chosen, dtype=int)

    @cached_property
    def _inverse_root(self) -> Floats:
        from scipy.linalg.lapack import dtrtri

        noise = self.kernel.noise * np.eye(len(self.sites))
        root = np.linalg.cholesky(self.covariance(self.sites) + noise)
        return np.asarray(dtrtri(root, lower=1)[0])

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs no large factor."""
        return {field.name: getattr(self, field.name) for field in fields(self)}
