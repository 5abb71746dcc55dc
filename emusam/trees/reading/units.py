"""From a file's units to ours, and from its volume to the trees' weights."""

import logging
import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emusam.cosmology import Cosmology
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.errors import InputError
from emusam.trees.reading.catalogue import Catalogue
from emusam.trees.reading.options import SIMULATIONS, ReadOptions
from emusam.trees.roots import root_weights

logger = logging.getLogger(__name__)

_COSMOLOGY = ("omega_m", "omega_b", "sigma_8", "n_s")
_MASSES = {"msun": 1.0, "msol": 1.0}
_LENGTHS = {"kpc": 1e-3, "mpc": 1.0, "gpc": 1e3}
_QUANTITY = re.compile(
    r"(?P<number>\d+\.?\d*(?:e[-+]?\d+)?)?(?:h\^(?P<before>-?\d))?"
    r"(?P<unit>[a-z]+?)(?:(?P<over>/h)|h\^(?P<after>-?\d))?"
)
_ONE_GROUP, _LEAST_FILLED, _BY_CHANCE = 0.03, 0.7, 1e-3
_HEAVIEST_HALO = (1e5, 1e17)  # Msun. Outside this range, the unit must be wrong.


@dataclass(frozen=True, eq=False)
class Units:
    """A catalogue's units, cosmology and volume.

    Attributes:
        known: The user's options, over those of a named simulation, over what the file states.
        file_weight: The file's own weight for each halo, per Mpc^3, unless an option replaces it.
        partial: Why the box that is known cannot be the volume of the trees, if it cannot.
    """

    known: ReadOptions
    file_weight: Floats | None
    partial: str = ""

    @classmethod
    def of(cls, catalogue: Catalogue, options: ReadOptions) -> Self:
        """Gather all that is known about `catalogue`."""
        known = {**catalogue.stated, **SIMULATIONS.get(options.simulation or "", {})}
        if options.volume is not None:
            known.pop("box_size", None)
        # Codes without baryons or a power spectrum write 0 for them.
        known = {key: value for key, value in known.items() if value or value is False}
        replaced = options.weights or options.volume or options.box_size
        is_sized = options.volume or options.box_size
        partial = "" if is_sized else catalogue.partial or _crowding(catalogue)
        weight = None if replaced else catalogue.weight
        return cls(ReadOptions(**known | options.given()), weight, partial)

    def masses(self, catalogue: Catalogue) -> Floats:
        """The halos' masses in Msun."""
        unit = self.known.mass_unit
        if unit is None:
            raise InputError(
                'the masses have no known unit; give it, as in mass_unit="1e10 Msun/h"'
            )
        mass = catalogue.mass * self._convert("mass_unit", unit, _MASSES)
        if not _HEAVIEST_HALO[0] < mass.max() < _HEAVIEST_HALO[1]:
            raise InputError(
                f"in units of {unit}, the heaviest halo, {catalogue.name(int(mass.argmax()))}, "
                f"has {mass.max():.3g} Msun; correct it, or the option mass_unit"
            )
        return mass

    def cosmology(self) -> Cosmology | None:
        """The simulation's cosmology, if all of it is known. Reionization is the model's usual."""
        if self.missing_cosmology():
            return None
        values = {name: getattr(self.known, name) for name in _COSMOLOGY}
        return replace(Cosmology.from_params({}), h0=100 * self._h(), **values)

    def missing_cosmology(self) -> list[str]:
        """The options that would complete the cosmology."""
        return [name for name in ("h", *_COSMOLOGY) if getattr(self.known, name) is None]

    def weights(self, rows: Ints, root_mass: Floats, z: float) -> tuple[Floats, str]:
        """The number density per Mpc^3 of the trees rooted in these `rows`, and its source."""
        if self.file_weight is not None:
            return self.file_weight[rows], "weights are the file's own"
        if self.known.weights == "mass_function":
            if (cosmology := self.cosmology()) is None:
                missing = ", ".join(self.missing_cosmology())
                raise InputError(f'weights="mass_function" needs the options {missing}')
            return root_weights(root_mass, z, cosmology), "weights follow the halo mass function"
        if self.partial:
            raise InputError(
                f"this is only a part of its box, as {self.partial}; give the option volume, in "
                'Mpc^3, for that part, or weights="mass_function"'
            )
        volume, box = self.known.volume, self.known.box_size
        if box is not None:
            volume = float(np.float64(self._convert("box_size", box, _LENGTHS)) ** 3)
        if volume is None:
            raise InputError(
                'the trees have no weights; give the option box_size (such as "100 Mpc/h"), '
                'volume or simulation, or weights="mass_function"'
            )
        if not 1e-9 < volume < 1e15:
            raise InputError(f"a volume of {volume:g} Mpc^3 cannot be; correct box_size or volume")
        source = f"each tree counts once in {volume:.6g} Mpc^3" + (
            f", a box of {box}" if box else ""
        )
        return np.full(len(rows), 1 / volume), source

    def _h(self) -> float:
        if self.known.h is None:
            raise InputError(
                "the units carry a factor of h, whose value the file does not give; "
                f"give the option h, or simulation (one of {', '.join(SIMULATIONS)})"
            )
        if not 0.1 <= self.known.h <= 2:
            raise InputError(f"h = {self.known.h:g} is out of range; give H0 / 100, such as 0.7")
        return self.known.h

    def _convert(self, option: str, text: str, units: dict[str, float]) -> float:
        """A quantity such as "1e10 Msun/h" or "100 h^-1 Mpc", in Msun or Mpc."""
        found = _QUANTITY.fullmatch(re.sub(r"[\s_*]", "", text.lower().replace("**", "^")))
        if found is None or found["unit"] not in units:
            example = "1e10 Msun/h" if units is _MASSES else "100 Mpc/h"
            raise InputError(f'{option} = {text!r} is an unknown unit; write it like "{example}"')
        power = int(found["before"] or 0) + int(found["after"] or 0) - bool(found["over"])
        size = float(found["number"] or 1) * units[found["unit"]]
        return size * self._h() ** power if power else size


def _crowding(catalogue: Catalogue) -> str:
    """Along some axis of the periodic box, do the roots leave a gap that chance would not?"""
    if catalogue.position is None:
        return ""
    roots = np.sort(catalogue.position[catalogue.descendant_id < 0] % 1, axis=0)
    if not len(roots):
        return ""
    filled = 1 - np.diff(roots, axis=0, append=roots[:1] + 1).max()
    if filled < _ONE_GROUP and len(roots) > 1:  # Such an extract is for study, not for counting.
        logger.warning(
            "These trees all lie in one place, so their weights cannot give a mass function"
        )
        return ""
    is_crowded = filled < _LEAST_FILLED and len(roots) * filled ** (len(roots) - 1) < _BY_CHANCE
    return f"its trees fill {filled:.0%} of one side" * bool(is_crowded)
