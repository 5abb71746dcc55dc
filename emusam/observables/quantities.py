"""The observable that a `quantity` names."""

from functools import lru_cache
from pathlib import Path

from emusam.observables.hi import HiMass
from emusam.observables.ism import IsmMass
from emusam.observables.observable import Observable
from emusam.observables.sfr import StarFormationDensity, StarFormationRate
from emusam.observables.stellar import SatelliteMass, StellarMass
from emusam.observables.uv import UvLuminosity
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.user_code import load_instance, locate_class

OBSERVABLES = {
    "stellar": StellarMass(),
    "ism": IsmMass(),
    "hi": HiMass(),
    "sfr": StarFormationRate(),
    "uv": UvLuminosity(),
    "satellites": SatelliteMass(),
    "sfr_density": StarFormationDensity(),
}
OBSERVING = tuple(
    name for each in OBSERVABLES.values() for name in (*each.parameters, *each.options)
)
"""The parameters of these, which any model takes."""

Quantity = str | Observable
"""One of `OBSERVABLES`; or a user's own, itself or as "file.py:ClassName"."""


def find_observable(quantity: Quantity) -> Observable:
    """The observable. A user's file is run once, and again if it changes."""
    if isinstance(quantity, Observable):
        return quantity
    if ":" in str(quantity):
        path, name = locate_class(quantity, "quantity")
        return _from_file(path.absolute(), name, path.is_file() and path.stat().st_mtime_ns)
    if quantity not in OBSERVABLES:
        raise InputError(f"unknown quantity {quantity!r}; {suggest(str(quantity), OBSERVABLES)}")
    return OBSERVABLES[quantity]


def quantity_name(quantity: Quantity) -> str:
    """The text that stands for it in a result."""
    kind = type(quantity)
    return quantity if isinstance(quantity, str) else f"{kind.__module__}:{kind.__name__}"


@lru_cache(maxsize=16)
def _from_file(path: Path, name: str, _modified: int) -> Observable:
    return load_instance(Observable, path, name, "quantity")
