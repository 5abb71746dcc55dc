"""Prior distributions, and the space of free parameters that they span.

Every prior is a monotonic map from a standard normal variable z. Designs and the search for a
best fit work in z, where there are no edges and all parameters have one scale.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.reprs import brief
from emusam.runtime.units import make_plain

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_SMALLEST_TAIL = 1e-300
_FORMS = "{uniform = [low, high]}, {log_uniform = [low, high]} or {normal = [mean, sigma]}"


class Prior(ABC):
    """The prior of one parameter, which lies between `low` and `high`."""

    low: float
    high: float

    @abstractmethod
    def from_normal(self, z: Floats) -> Floats:
        """The value at the same quantile as the standard normal variable z."""

    @abstractmethod
    def to_normal(self, x: Floats) -> Floats:
        """The inverse of `from_normal`."""

    @abstractmethod
    def log_density(self, x: Floats) -> Floats:
        """The natural log of the normalised density, which is -inf outside the limits."""

    @abstractmethod
    def to_json(self) -> dict[str, list[float]]:
        """The prior as it is written in a config."""

    @staticmethod
    def from_json(entry: Mapping[str, Any]) -> "Prior":
        """Read a prior as it is written in a config."""
        keys = ("uniform", "log_uniform", "normal", "limits")
        for key, pair in entry.items():
            if key not in keys:
                raise InputError(f"unknown prior '{key}'; {suggest(key, keys)}")
            if not (isinstance(pair, list | tuple) and len(pair) == 2 and all(map(_real, pair))):
                raise InputError(f"'{key}' needs a list of two numbers, not {pair!r}")
        pairs = {key: (float(first), float(second)) for key, (first, second) in entry.items()}
        if pairs.keys() == {"uniform"}:
            return Uniform(*pairs["uniform"])
        if pairs.keys() == {"log_uniform"}:
            return LogUniform(*pairs["log_uniform"])
        if pairs.keys() - {"limits"} == {"normal"}:
            return Normal(*pairs["normal"], *pairs.get("limits", (-math.inf, math.inf)))
        raise InputError(f"a prior is one of {_FORMS}; only a normal one takes 'limits'")


@dataclass(frozen=True)
class Uniform(Prior):
    """Uniform between two limits."""

    low: float
    high: float

    def __post_init__(self) -> None:
        make_plain(self)
        _check_limits(self.low, self.high)
        if not math.isfinite(self.high - self.low):
            raise InputError("a uniform prior needs finite limits")

    def from_normal(self, z: Floats) -> Floats:
        return np.clip(self.low + (self.high - self.low) * _cdf(z), self.low, self.high)

    def to_normal(self, x: Floats) -> Floats:
        width = self.high - self.low
        return _quantile((x - self.low) / width, (self.high - x) / width)

    def log_density(self, x: Floats) -> Floats:
        inside = (x >= self.low) & (x <= self.high)
        return np.where(inside, -math.log(self.high - self.low), -np.inf)

    def to_json(self) -> dict[str, list[float]]:
        return {"uniform": [float(self.low), float(self.high)]}


@dataclass(frozen=True)
class LogUniform(Prior):
    """Uniform in the logarithm, between two positive limits on the value itself."""

    low: float
    high: float

    def __post_init__(self) -> None:
        make_plain(self)
        _check_limits(self.low, self.high)
        if self.low <= 0 or not math.isfinite(self.high / self.low):
            raise InputError(
                "a log-uniform prior needs positive, finite limits: give values, not their logs"
            )

    @property
    def _width(self) -> float:
        return math.log(self.high / self.low)

    def from_normal(self, z: Floats) -> Floats:
        return np.clip(self.low * np.exp(self._width * _cdf(z)), self.low, self.high)

    def to_normal(self, x: Floats) -> Floats:
        return _quantile(np.log(x / self.low) / self._width, np.log(self.high / x) / self._width)

    def log_density(self, x: Floats) -> Floats:
        inside = (x >= self.low) & (x <= self.high)
        return np.where(inside, -np.log(np.where(inside, x, 1.0) * self._width), -np.inf)

    def to_json(self) -> dict[str, list[float]]:
        return {"log_uniform": [float(self.low), float(self.high)]}


@dataclass(frozen=True)
class Normal(Prior):
    """Gaussian, truncated at `low` and `high` if they are given."""

    mean: float
    sigma: float
    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        make_plain(self)
        if not (math.isfinite(self.mean) and 0 < self.sigma < math.inf):
            raise InputError("a normal prior needs a finite mean and a positive, finite sigma")
        _check_limits(self.low, self.high)
        if self._truncated and self._shares()[1] < 1e-12:
            raise InputError("the limits leave out all of the normal prior; move them or its mean")

    @property
    def _truncated(self) -> bool:
        return math.isfinite(self.low) or math.isfinite(self.high)

    def _shares(self) -> tuple[float, float, float]:
        """The untruncated probability below, between and above the limits."""
        below = 0.5 * math.erfc((self.mean - self.low) / self.sigma / math.sqrt(2))
        above = 0.5 * math.erfc((self.high - self.mean) / self.sigma / math.sqrt(2))
        return below, 1 - below - above, above

    def _standardised(self, z: Floats) -> Floats:
        if not self._truncated:
            return np.array(z, dtype=float)
        below, between, above = self._shares()
        return _quantile(below + between * _cdf(z), above + between * _cdf(-z))

    def from_normal(self, z: Floats) -> Floats:
        return np.clip(self.mean + self.sigma * self._standardised(z), self.low, self.high)

    def to_normal(self, x: Floats) -> Floats:
        s = (x - self.mean) / self.sigma
        if not self._truncated:
            return s
        below, between, above = self._shares()
        return _quantile((_cdf(s) - below) / between, (_cdf(-s) - above) / between)

    def log_density(self, x: Floats) -> Floats:
        norm = _LOG_ROOT_TWO_PI + math.log(self.sigma * self._shares()[1])
        inside = (x >= self.low) & (x <= self.high)
        return np.where(inside, -0.5 * ((x - self.mean) / self.sigma) ** 2 - norm, -np.inf)

    def to_json(self) -> dict[str, list[float]]:
        limits = {"limits": [float(self.low), float(self.high)]} if self._truncated else {}
        return {"normal": [float(self.mean), float(self.sigma)], **limits}


@dataclass(frozen=True)
class ParameterSpace:
    """Named, independent priors. Points are arrays whose last axis follows `names`."""

    priors: Mapping[str, Prior]

    __repr__ = brief

    def __post_init__(self) -> None:
        if not self.priors:
            raise InputError("no parameter is free; give at least one a prior")
        for name, prior in self.priors.items():
            if not isinstance(prior, Prior):
                raise InputError(f"the prior of '{name}' must be a Uniform, LogUniform or Normal")
        object.__setattr__(self, "priors", dict(self.priors))

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters, in the order of a point's last axis."""
        return tuple(self.priors)

    def __len__(self) -> int:
        return len(self.priors)

    def from_normal(self, z: ArrayLike) -> Floats:
        """Map standard normal points to physical units."""
        return np.stack([prior.from_normal(column) for prior, column in self._columns(z)], axis=-1)

    def to_normal(self, x: ArrayLike) -> Floats:
        """Map points in physical units to standard normal ones."""
        return np.stack([prior.to_normal(column) for prior, column in self._columns(x)], axis=-1)

    def log_prior(self, x: ArrayLike) -> Floats:
        """The log of the prior density of points in physical units."""
        return np.sum([prior.log_density(column) for prior, column in self._columns(x)], axis=0)

    def as_dict(self, x: ArrayLike) -> dict[str, float]:
        """Name the values of one point."""
        return dict(zip(self.names, np.asarray(x, dtype=float).tolist(), strict=True))

    def to_json(self) -> dict[str, dict[str, list[float]]]:
        """The priors as they are written in a config."""
        return {name: prior.to_json() for name, prior in self.priors.items()}

    @classmethod
    def from_json(cls, entries: Mapping[str, Mapping[str, Any]]) -> "ParameterSpace":
        """The inverse of `to_json`."""
        return cls({name: Prior.from_json(entry) for name, entry in entries.items()})

    def _columns(self, points: ArrayLike) -> list[tuple[Prior, Floats]]:
        array = np.asarray(points, dtype=float)
        if array.shape[-1:] != (len(self),):
            raise InputError(f"points need {len(self)} values each, but have shape {array.shape}")
        return [(prior, array[..., i]) for i, prior in enumerate(self.priors.values())]


def _real(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check_limits(low: float, high: float) -> None:
    if not low < high:
        raise InputError(f"the prior's limits must rise, but are {low:g} then {high:g}")


def _cdf(z: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr(z))


def _quantile(below: Floats, above: Floats) -> Floats:
    """The standard normal quantile, taken from the smaller tail to keep its precision."""
    from scipy.special import ndtri

    depth = ndtri(np.maximum(np.minimum(below, above), _SMALLEST_TAIL))
    return np.where(below < above, depth, -depth)
