"""A [[data]] entry of a config: what to fit."""

import math
from dataclasses import dataclass
from pathlib import Path

from emusam.observations.conventions import survey_name
from emusam.observations.data_set import DataSet
from emusam.observations.datasets import (
    Errors,
    bundled_file,
    check_dataset_name,
    dataset_names,
    load_dataset,
    mass_survey,
    surveys,
)
from emusam.observations.tables import TableHints, read_data
from emusam.observations.tables.reading import expanded
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief
from emusam.runtime.units import make_plain
from emusam.runtime.user_code import locate_class
from emusam.statistics import QuiescentCut

_FOR_ALL_BUNDLED = ("name", "scatter", "log10_mass_range", "quiescent_below")
_FOR_BUNDLED_SETS = (*_FOR_ALL_BUNDLED, "covariance", "covariance_of")
_FOR_SURVEYS = (*_FOR_ALL_BUNDLED, "z_range")
_LARGEST_FLOOR = 1.0  # dex


@dataclass(frozen=True, kw_only=True)
class DataSettings(TableHints):
    """What to fit: a bundled set or a whole survey by `name`, or a `file` with its hints.

    The model's stellar masses are for a Chabrier IMF, so `to_chabrier` is on unless it is set.
    A bundled set also takes `scatter`, `log10_mass_range`, `quiescent_below` and `covariance`. A
    survey takes the first three, and `z_range` chooses the sets whose middle redshift is in it.

    Attributes:
        file: A user's table.
        errors: For a bundled set, "best" gives the full covariance where there is one;
            "published" and "poisson" give independent errors.
        error_floor: In dex, in place of `likelihood.error_floor`.
        common_error: In dex, in place of `likelihood.common_error`.
    """

    file: str | None = None
    errors: Errors = "best"
    error_floor: float | None = None
    common_error: float | None = None

    __repr__ = brief

    def __post_init__(self) -> None:
        super().__post_init__()
        make_plain(self, error_floor="dex", common_error="dex")
        check_floors(self.error_floor, self.common_error)
        if self.file is None:
            self._check_bundled()
        elif self.survey_name in ("z", "pivot"):
            raise InputError(f"mu_{self.survey_name} has another meaning; add another survey name")
        elif self.errors != "best":
            raise InputError("errors is for bundled sets; for a file, use columns or covariance")
        elif self.name in dataset_names():
            raise InputError(
                f"name = '{self.name}' is a bundled set, but there is also a file; drop one, or"
                f" replace the entry, as in --set 'data=[{{file=\"{self.file}\"}}]'"
            )

    def _check_bundled(self) -> None:
        if self.name is None:
            raise InputError('give a bundled set, as in name = "li_white_2009", or a file')
        if Path(self.name).suffix in (".csv", ".txt", ".dat", ".ecsv"):
            raise InputError(f'name is for bundled sets; did you mean file = "{self.name}"?')
        if not self._is_survey:
            check_dataset_name(self.name)
        allowed = _FOR_SURVEYS if self._is_survey else _FOR_BUNDLED_SETS
        for key in self.given():
            if key not in allowed:
                raise InputError(f"{key} describes a file, so {self.name} does not take it")

    @property
    def _is_survey(self) -> bool:
        is_known = self.file is None and self.name in surveys("all")
        return is_known and self.name not in dataset_names("all")

    @property
    def survey_name(self) -> str:
        """The name under which its sets share systematic errors, as in `mu_weaver_2023`."""
        if self.file is None:
            return mass_survey(str(self.name))
        return survey_name(self.survey or self.name or Path(self.file).stem)

    def quantity_from(self, folder: Path | None = None) -> str | None:
        """`quantity`, with the whole path of any file that it names.

        Args:
            folder: Where a relative path starts.
        """
        return _with_whole_path(self.quantity, "quantity", folder)

    def statistic_from(self, folder: Path | None = None) -> str | None:
        """`statistic`, with the whole path of any file that it names.

        Args:
            folder: Where a relative path starts.
        """
        return _with_whole_path(self.statistic, "statistic", folder)

    def load_all(self, folder: Path | None = None) -> list[DataSet]:
        """Its data sets, by rising redshift: one, unless it names a survey.

        Args:
            folder: Where relative paths start.
        """
        if not self._is_survey:
            return [self.load(folder)]
        whole = [load_dataset(name, self.errors) for name in surveys("all")[str(self.name)]]
        low, high = self.z_range or (0.0, math.inf)
        masses = self.log10_mass_range or (-math.inf, math.inf)
        chosen = [
            self._adjusted(data).between(*masses)
            for data in whole
            if low <= data.z <= high and data.has_bins_between(*masses)
        ]
        if not chosen:
            redshifts = ", ".join(f"{z:g}" for z in sorted(data.z for data in whole))
            raise InputError(
                f"{self.name} has no bin in this z_range and log10_mass_range; widen them."
                f" Its sets are at z = {redshifts}"
            )
        return sorted(chosen, key=lambda data: data.z)

    def load(self, folder: Path | None = None, *, needs_errors: bool = True) -> DataSet:
        """The data of an entry that names a single set.

        Args:
            folder: Where relative paths start.
            needs_errors: Whether to refuse a table that has none.
        """
        if self.file is None:
            return self._load_bundled(folder)
        data = self._read(_located(self.file, folder), folder)
        if math.isnan(data.z):
            raise InputError(f"{self.file} states no single redshift; add the hint z, as in z=2.5")
        if needs_errors and not data.error.all():
            raise InputError(
                f"{self.file} has no errors; give their roles in columns, or add a covariance"
                " file, which 'emusam covariance' can make"
            )
        return data

    def _load_bundled(self, folder: Path | None) -> DataSet:
        name = str(self.name)
        data = self._adjusted(load_dataset(name, self.errors))
        if self.log10_mass_range:
            data = data.between(*self.log10_mass_range)
        if self.covariance is None:
            return data
        own = self._read(bundled_file(name), folder)
        return data.changed(covariance=own.covariance, asymmetry=None, notes=own.notes)

    def _adjusted(self, data: DataSet) -> DataSet:
        """A bundled set with this entry's own scatter and definition of quiescence."""
        if self.scatter is not None:
            data = data.changed(scatter=self.scatter)
        if self.quiescent_below is not None:
            data = data.changed(quiescent_below=QuiescentCut.of(self.quiescent_below))
        return data

    def _read(self, path: Path, folder: Path | None) -> DataSet:
        hints = {"to_chabrier": True, **self.given()}
        hints["quantity"] = self.quantity_from(folder)
        hints["statistic"] = self.statistic_from(folder)
        if self.covariance is not None:
            hints["covariance"] = _located(self.covariance, folder)
        return read_data(path, **hints)


def _with_whole_path(setting: str | None, key: str, folder: Path | None) -> str | None:
    if setting is None or ":" not in setting:
        return setting
    path, name = locate_class(setting, key, folder or Path())
    return f"{path.absolute()}:{name}"


def check_floors(error_floor: float | None, common_error: float | None) -> None:
    """Refuse added errors that no survey could have.

    Args:
        error_floor: That of each bin, in dex.
        common_error: That which all bins share, in dex.
    """
    for key, value in (("error_floor", error_floor), ("common_error", common_error)):
        if not 0 <= (value or 0) <= _LARGEST_FLOOR:
            raise InputError(f"{key} = {value} must be in dex, from 0 to {_LARGEST_FLOOR:g}")


def _located(name: str, folder: Path | None) -> Path:
    return (folder or Path()) / expanded(name)
