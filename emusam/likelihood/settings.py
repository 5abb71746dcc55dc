"""The `[likelihood]` table of a config."""

from dataclasses import dataclass, field
from typing import Literal

from emusam.observations.settings import check_floors
from emusam.runtime.errors import InputError
from emusam.runtime.reprs import brief
from emusam.runtime.units import make_plain

TermName = Literal["orbits", "merging_scatter", "nbody", "resolution", "cosmology"]


@dataclass(frozen=True)
class LikelihoodSettings:
    """Which uncertainties enter the likelihood, beside those of the data.

    Attributes:
        model_covariance: The forest's sampling noise: estimated at "each_point", held "fixed" at
            the reference model, or "none".
        diagonal: Drop all correlations between bins.
        reference: Parameters that fit the data well. If a free parameter has no value here, a
            search for the best fit supplies the reference.
        discrepancy: The discrepancy terms to include.
        discrepancy_at: The parameters at which they are computed, where not the reference's.
        discrepancy_size: How many times more trees than the fit's they are computed with.
        discrepancy_file: Take the terms from this file, as they are.
        nbody_file: N-body trees, for the "nbody" term.
        nbody_options: The keywords with which `Forest.read` reads them.
        redshift_bins: Compare a set with the model's mean over its redshift bin, by volume.
        lopsided: Use both ends of each error bar, and upper limits, as Poisson counts would.
        error_floor: An independent error in dex, added in quadrature to every bin.
        common_error: An error in dex that all the bins of a set share.
    """

    model_covariance: Literal["each_point", "fixed", "none"] = "each_point"
    diagonal: bool = False
    reference: dict[str, float] = field(default_factory=dict)
    discrepancy: tuple[TermName, ...] = ()
    discrepancy_at: dict[str, float] = field(default_factory=dict)
    discrepancy_size: float = 3.0
    discrepancy_file: str | None = None
    nbody_file: str | None = None
    nbody_options: dict[str, bool | float | str] = field(default_factory=dict)
    redshift_bins: bool = False
    lopsided: bool = False
    error_floor: float = 0.0
    common_error: float = 0.0

    __repr__ = brief

    def __post_init__(self) -> None:
        make_plain(self, error_floor="dex", common_error="dex")
        check_floors(self.error_floor, self.common_error)
        if not 0.1 <= self.discrepancy_size <= 1000:
            raise InputError(f"discrepancy_size = {self.discrepancy_size} must be from 0.1 to 1000")
        if "nbody" in self.discrepancy and not (self.nbody_file or self.discrepancy_file):
            raise InputError("the discrepancy term 'nbody' needs trees; name them in nbody_file")
