"""`Emulator`: the model's mass functions at any parameters and redshift, with their errors."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology.settings import WMAP9, CosmologySettings
from emusam.emulator import Scaling
from emusam.models.parameters import in_own_unit
from emusam.observables.measurement import Measurement, Redshift
from emusam.observables.quantities import find_observable, quantity_name
from emusam.observations import MassFunction
from emusam.predictions.component import LN10, Component, Estimate, over_redshift
from emusam.predictions.runs import DEFAULT, SHIPPED, find_run
from emusam.priors import Normal, ParameterSpace
from emusam.runtime import files
from emusam.runtime.arrays import Bools, Floats
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.record import Arrays

FORMAT = ("predictions", 3)
FILE = "predictions.h5"

_OVERHANG = 1.05  # In 1 + z: how far beyond the training runs a survey's last bin may reach.
_REACH = 5.0  # Standard deviations, beyond which a normal prior was not trained on.

Points = Mapping[str, ArrayLike] | Sequence[Mapping[str, float]]


def is_emulated(measurement: Measurement) -> bool:
    """Whether a measurement is of a kind that emulators learn: a plain count of all galaxies.

    Args:
        measurement: Any measurement.
    """
    return measurement.population == "all" and measurement.statistic is None


@dataclass(frozen=True, eq=False, repr=False)
class MassFunctions:
    """Many models' mass functions. Indexing gives one `MassFunction`, with its covariance.

    Attributes:
        measurement: The bins, the redshift and the errors of the masses.
        estimate: The mass functions in all bins, with the parts of their errors.
        resolved: The bins that the forests resolve, by (model, bin). Elsewhere `phi` and `error`
            are NaN.
    """

    measurement: Measurement
    estimate: Estimate
    resolved: Bools

    @property
    def log10_mass(self) -> Floats:
        """The bins' centres, in log10 Msun."""
        return self.measurement.log10_mass

    @property
    def phi(self) -> Floats:
        """The number densities per Mpc^3 per dex, by (model, bin)."""
        return np.where(self.resolved, self.estimate.phi, np.nan)

    @property
    def error(self) -> Floats:
        """The standard deviation of each `phi`."""
        return LN10 * self.phi * self.estimate.error

    def __len__(self) -> int:
        return len(self.resolved)

    def __getitem__(self, row: int) -> MassFunction:
        phi = np.where(self.resolved[row], self.estimate.phi[row], np.nan)
        log_covariance = self.estimate.covariance(row, self.measurement)
        covariance = LN10**2 * np.outer(phi, phi) * log_covariance
        return self.measurement.result(phi, covariance, "emulator")

    def __repr__(self) -> str:
        return f"<MassFunctions of {len(self)} models at z={self.measurement.z:g}>"


@dataclass(frozen=True, eq=False, repr=False)
class Emulator:
    """The stellar mass function from z = 0 to `z_max`, and the HI mass function at z = 0.

    That of a joint fit also has star formation rates and, if the fit had a recipe for it, UV light.

    Attributes:
        space: The free parameters, and the priors over which it was trained.
        fixed: The other parameters' values.
        nuisance: The parameters that count as 0 when they are left out.
        components: The emulator of each quantity.
        z_max: The highest redshift.
        rarest: The least phi that the forests resolve, per Mpc^3 per dex.
        validation: Its errors against exact runs that it never saw, as rows of a table.
        cosmology: What `c1` to `c6` stand for.
        applied: The parameters that are applied exactly, after the surrogate.
        alternative: The folder of an emulator that answers for parameters which this one lacks.
    """

    space: ParameterSpace
    fixed: Mapping[str, float]
    nuisance: Sequence[str]
    components: Mapping[str, Component]
    z_max: float
    rarest: float
    validation: Sequence[Mapping[str, Any]] = field(default=())
    cosmology: CosmologySettings = WMAP9
    applied: Sequence[str] = ("mu", "kappa")
    alternative: Path | None = None

    @overload
    def predict(
        self,
        params: Mapping[str, float],
        z: Redshift = 0.07,
        edges: ArrayLike | None = None,
        quantity: str = "stellar",
        *,
        scatter: float | None = None,
        masses: str = "observed",
    ) -> MassFunction: ...

    @overload
    def predict(
        self,
        params: Mapping[str, Floats] | Sequence[Mapping[str, float]],
        z: Redshift = 0.07,
        edges: ArrayLike | None = None,
        quantity: str = "stellar",
        *,
        scatter: float | None = None,
        masses: str = "observed",
    ) -> MassFunctions: ...

    @overload
    def predict(
        self,
        params: Points,
        z: Redshift = 0.07,
        edges: ArrayLike | None = None,
        quantity: str = "stellar",
        *,
        scatter: float | None = None,
        masses: str = "observed",
    ) -> MassFunction | MassFunctions: ...

    def predict(
        self,
        params: Points,
        z: Redshift = 0.07,
        edges: ArrayLike | None = None,
        quantity: str = "stellar",
        *,
        scatter: float | None = None,
        masses: str = "observed",
    ) -> MassFunction | MassFunctions:
        """What `Model.mass_function` would give, with the emulator's error as its covariance.

        The error includes the sampling noise of one forest. A bin that the forests cannot resolve
        is NaN: its galaxies live in halos that are too light, or are rarer than `rarest`.

        Args:
            params: Names and numbers, for one `MassFunction`. Names and arrays, or a list of such
                points, give `MassFunctions`.
            z: The redshift; or a bin's two limits, for the mean over its comoving volume.
            edges: The bins' edges, as for `emusam.predict`.
            quantity: One of `components`: "stellar", "hi" at z = 0, "sfr" or "uv".
            scatter: The random error in dex, or in magnitudes for "uv": by default 0.07 for
                observed stellar masses, and otherwise 0.
            masses: "observed", or "true" to leave out the systematic errors.
        """
        if self.alternative is not None and self._is_for_alternative(params):
            return self._other.predict(params, z, edges, quantity, scatter=scatter, masses=masses)
        measurement = Measurement.of(z, edges, quantity, scatter, masses)
        self.check_redshift(measurement)
        points, is_single = self._columns(params)
        estimate = self.estimate(points, measurement)
        resolved = estimate.complete & (estimate.phi >= self.rarest)
        batch = MassFunctions(measurement, estimate, resolved)
        return batch[0] if is_single else batch

    def check_redshift(self, measurement: Measurement, overhang: float = 1.0) -> None:
        """Refuse a redshift that the emulator was not trained on.

        Args:
            measurement: What was asked for.
            overhang: The factor in 1 + z by which a redshift bin may end beyond `z_max`.
        """
        top = measurement.z_range[1] if measurement.z_range else measurement.z
        if measurement.z > self.z_max or 1 + top > overhang * (1 + self.z_max):
            raise InputError(
                f"{measurement.redshift_label} is outside the emulator's range, 0 to {self.z_max:g}"
            )

    def estimate(self, points: Mapping[str, Floats], measurement: Measurement) -> Estimate:
        """The mass functions and the parts of their errors, in resolved and unresolved bins alike.

        Args:
            points: Each free parameter's value for each model.
            measurement: What is measured.
        """
        self.check_redshift(measurement, _OVERHANG)
        return over_redshift(partial(self._estimate, points), measurement)

    @property
    def constants(self) -> dict[str, float]:
        """`fixed`, and the mark that tells a `Model` which cosmology `c1` to `c6` span."""
        return {**self.fixed, **self.cosmology.marks}

    def inputs(self, points: Floats, z: float, quantity: str = "stellar") -> Floats:
        """A surrogate's inputs: the scaled parameters that it depends on, and a scaled ln(1 + z).

        Args:
            points: The free parameters in their own units, by (model, parameter).
            z: The redshift.
            quantity: The quantity whose surrogate is meant.
        """
        epoch = np.full(len(points), 2 * np.log1p(z))
        scaled = Scaling.of(self.space).scale(points)
        return np.column_stack([scaled[:, self.emulated_for(quantity)], epoch])

    def emulated_for(self, quantity: str) -> list[bool]:
        """For each free parameter, whether it is an input of a quantity's surrogate.

        Args:
            quantity: "stellar", "hi", "sfr" or "uv".
        """
        own = find_observable(quantity).shaping
        return [name in own or name not in self.applied for name in self.space.names]

    @property
    def emulated(self) -> list[bool]:
        """For each free parameter, whether it is an input of the surrogate of stellar masses."""
        return self.emulated_for("stellar")

    @cached_property
    def _other(self) -> "Emulator":
        return Emulator.load(self.alternative)

    def _is_for_alternative(self, params: Points) -> bool:
        """Whether `params` names a parameter that only the alternative emulator has."""
        first = params[0] if isinstance(params, Sequence) and params else params
        names = set(first) if isinstance(first, Mapping) else set()
        unknown = names - {*self.space.names, *self.fixed}
        return bool(unknown) and not unknown.isdisjoint(self._other.space.names)

    def _estimate(self, points: Mapping[str, Floats], measurement: Measurement) -> Estimate:
        z = measurement.z
        quantity = quantity_name(measurement.quantity)
        if not is_emulated(measurement):
            raise InputError("only counts of all galaxies are emulated; use emusam.predict")
        if quantity not in self.components:
            raise InputError(
                f"{quantity!r} is not emulated for this run, which has "
                f"{', '.join(self.components)}; emusam.predict can run the model with exact=True"
            )
        if quantity == "hi" and z != 0:
            raise InputError(f"the HI mass function is emulated at z = 0 only, not at z = {z:g}")
        values = np.column_stack([points[name] for name in self.space.names])
        fixed = {name: np.full(len(values), value) for name, value in self.fixed.items()}
        inputs = self.inputs(values, z, quantity)
        points = fixed | dict(points)
        return self.components[quantity].estimate(inputs, points, measurement, self.cosmology)

    def _columns(self, params: Points) -> tuple[dict[str, Floats], bool]:
        """Each parameter's checked values, and whether they were those of a single point."""
        try:
            if not isinstance(params, Mapping):
                names = {name for point in params for name in point}
                params = {name: [point[name] for point in params] for name in names}
            given = [in_own_unit(name, values) for name, values in params.items()]
            arrays = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in given))
        except InputError:
            raise
        except (TypeError, ValueError, KeyError, IndexError) as error:
            raise InputError(
                "params must map names to numbers, or to arrays of one length; "
                "or be a list of points that all have the same names"
            ) from error
        if not arrays or not arrays[0].size:
            raise InputError(f"params is empty; give values of {', '.join(self.space.names)}")
        points = {name: array.ravel() for name, array in zip(params, arrays, strict=True)}
        for name in self.nuisance:
            points.setdefault(name, np.full(arrays[0].size, self.fixed.get(name, 0.0)))
        for name, values in points.items():
            self._check(name, values)
        missing = [name for name in self.space.names if name not in points]
        if missing:
            raise InputError(f"no value for {', '.join(missing)}; add each to the parameters")
        return points, arrays[0].ndim == 0

    def _check(self, name: str, values: Floats) -> None:
        if name in self.space.priors:
            prior = self.space.priors[name]
            low = prior.low
            high = prior.high
            if isinstance(prior, Normal):
                low = max(low, prior.mean - _REACH * prior.sigma)
                high = min(high, prior.mean + _REACH * prior.sigma)
            problem = f"is outside the prior's range, {low:g} to {high:g}"
        elif name in self.constants:
            low = high = self.constants[name]
            problem = f"cannot be emulated, as the run fixed it at {low:g}"
        else:
            known = [*self.space.names, *self.fixed]
            raise InputError(f"unknown parameter {name!r}; {suggest(str(name), known)}")
        outside = ~((low <= values) & (values <= high))
        if outside.any():
            raise InputError(f"{name} = {values[outside][0]:g} {problem}")

    def save(self, path: str | Path, stamp: Mapping[str, Any] | None = None) -> None:
        """Write the emulator as HDF5.

        Args:
            path: The file, which in a run folder is predictions.h5.
            stamp: A record of the settings that made it.
        """
        arrays: Arrays = {}
        for quantity, component in self.components.items():
            arrays |= component.to_arrays(f"{quantity}/")
        plain = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        meta = {"priors": self.space.to_json(), "quantities": list(self.components), **plain}
        meta |= {"cosmology": asdict(self.cosmology), "applied": list(self.applied)}
        files.save(path, *FORMAT, arrays, meta | {"stamp": stamp or {}})

    @classmethod
    def load(cls, path: str | Path | None = None) -> Self:
        """Read a predictions.h5, that of a run folder, or that of "cosmic" or "resolved".

        With no path it is the emulator of `resolved`, whose `predict` hands the parameters of
        `cosmic` on to the emulator of that run.

        Args:
            path: The file, a run folder, or the name of a shipped run.
        """
        if path is None:
            return replace(cls.load(SHIPPED["resolved"]), alternative=SHIPPED[DEFAULT])
        path = find_run(path)
        if path.is_dir():
            path = path / FILE
        if not path.exists() and (path.parent / "config.toml").exists():
            raise InputError(f"there is no {path}; run: emusam train {path.parent} --predictions")
        stored = files.load(path, *FORMAT)
        return cls(
            space=ParameterSpace.from_json(stored.meta["priors"]),
            components={
                quantity: Component.from_arrays(stored.arrays, f"{quantity}/")
                for quantity in stored.meta["quantities"]
            },
            **{name: stored.meta[name] for name in _PLAIN_FIELDS},
            # Formats 1 and 2 have the defaults of these two.
            cosmology=CosmologySettings(**stored.meta.get("cosmology", {})),
            applied=stored.meta.get("applied", cls.applied),
        )

    def __repr__(self) -> str:
        return f"<Emulator of {len(self.space)} parameters, from z=0 to {self.z_max:g}>"


_PLAIN_FIELDS = ("fixed", "nuisance", "z_max", "rarest", "validation")
