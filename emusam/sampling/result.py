"""The draws of a run, and posterior.nc."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emusam.emulator import Comparison, Design, VectorEmulator
from emusam.runtime import files
from emusam.runtime.arrays import Floats
from emusam.runtime.reprs import brief
from emusam.runtime.version import VERSION

FORMAT = ("posterior", 1)


@dataclass(frozen=True, eq=False)
class Result:
    """Draws (chain, draw) in physical units, with the exact ln L and model vector of each."""

    draws: dict[str, Floats]
    log_l: Floats
    vectors: Floats
    summary: dict[str, Any]
    emulator: VectorEmulator | None = None
    """The last emulator. It is not stored in posterior.nc."""
    design: Design | None = None
    """The runs that it was trained on. Nor are these."""
    data: Comparison | None = None
    """What was fitted. With it, posterior.nc also holds the data and replicas of them."""

    __repr__ = brief

    @property
    def converged(self) -> bool:
        """Whether the draws are at T=1, and every parameter meets the targets for R-hat and ESS."""
        return bool(self.summary["converged"])

    @property
    def best(self) -> tuple[int, int]:
        """The chain and position of the draw with the highest likelihood."""
        chain, draw = np.unravel_index(np.argmax(self.log_l), self.log_l.shape)
        return int(chain), int(draw)

    @property
    def best_params(self) -> dict[str, float]:
        """The free parameters at that draw."""
        return {name: float(draws[self.best]) for name, draws in self.draws.items()}

    def save(
        self, path: str | Path, stamp: Mapping[str, Any] | None = None, *, compress: bool = False
    ) -> None:
        """Write a netCDF file that ArviZ opens. `stamp` records what made it."""
        import h5netcdf
        import h5py

        groups = {
            "posterior": self.draws,
            "sample_stats": {"log_l": self.log_l},
            "predictions": {"vector": self.vectors},
        }
        if self.data is not None:
            groups["posterior_predictive"] = {"vector": self._replicas(self.data)}
            groups["observed_data"] = {"vector": self.data.observed}
        meta = {"names": list(self.draws), "summary": self.summary, "stamp": stamp or {}}
        packing = {"compression": "gzip", "shuffle": True} if compress else {}
        image = io.BytesIO()
        with h5netcdf.File(image, "w") as file:
            for title, variables in groups.items():
                group = file.create_group(title)
                shape = next(iter(variables.values())).shape
                axes = ("chain", "draw", "bin")[: len(shape)] if len(shape) > 1 else ("bin",)
                group.dimensions = dict(zip(axes, shape, strict=True))
                for axis, length in zip(axes, shape, strict=True):
                    group.create_variable(axis, (axis,), data=np.arange(length))
                for name, values in variables.items():
                    group.create_variable(name, axes, data=values, fletcher32=True, **packing)
        with h5py.File(image, "r+") as file:  # h5netcdf would turn a number into an array.
            file.attrs["kind"], file.attrs["format_version"] = FORMAT
            file.attrs["emusam_version"], file.attrs["meta"] = VERSION, files.to_json(meta)
        with files.atomic(path) as partial:
            partial.write_bytes(image.getbuffer())

    def _replicas(self, data: Comparison) -> Floats:
        """The model at each draw, with a random draw of the errors."""
        normal = np.random.default_rng(0).standard_normal(self.vectors.shape)
        return self.vectors + data.sigma * (normal @ np.linalg.inv(data.whitening))

    @classmethod
    def load(cls, path: str | Path) -> "Result":
        """Read a file written by `save`."""
        stored = files.load(path, *FORMAT, only=("posterior/", "sample_stats/", "predictions/"))
        return cls(
            {name: stored.arrays[f"posterior/{name}"] for name in stored.meta["names"]},
            stored.arrays["sample_stats/log_l"],
            stored.arrays["predictions/vector"],
            stored.meta["summary"],
        )
