"""The observable that a `quantity` names."""

from emusam.observables.hi import HiMass
from emusam.observables.ism import IsmMass
from emusam.observables.observable import Observable
from emusam.observables.sfr import StarFormationRate
from emusam.observables.stellar import StellarMass
from emusam.observables.uv import UvLuminosity
from emusam.observations.axes import RENAMED_QUANTITIES
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.user_code import load_named_instance
from emusam.statistics import STATISTICS
from emusam.statistics.populations import SSFR_PARAMETERS

OBSERVABLES: dict[str, Observable] = {
    "stellar": StellarMass(),
    "ism": IsmMass(),
    "hi": HiMass(),
    "sfr": StarFormationRate(),
    "uv": UvLuminosity(),
}

OBSERVING = (
    *(name for each in OBSERVABLES.values() for name in (*each.parameters, *each.options)),
    *(name for each in STATISTICS.values() for name in (*each.parameters, *each.options)),
    *SSFR_PARAMETERS,
)
"""The parameters of the built-in observables, statistics and populations. Any model takes them."""

Quantity = str | Observable
"""One of `OBSERVABLES`; or a user's own, itself or as "file.py:ClassName"."""


def find_observable(quantity: Quantity) -> Observable:
    """The observable that a name stands for.

    Args:
        quantity: One of `OBSERVABLES`; or a user's own, itself or as "file.py:ClassName".
    """
    if isinstance(quantity, Observable):
        return quantity
    if ":" in str(quantity):
        own: Observable = load_named_instance(Observable, quantity, "quantity")
        return own
    if quantity in RENAMED_QUANTITIES:
        return OBSERVABLES["stellar"]
    if quantity not in OBSERVABLES:
        raise InputError(f"unknown quantity {quantity!r}; {suggest(str(quantity), OBSERVABLES)}")
    return OBSERVABLES[quantity]


def quantity_name(quantity: Quantity) -> str:
    """The text that stands for an observable in a result.

    Args:
        quantity: As for `find_observable`.
    """
    if isinstance(quantity, str):
        return quantity
    return f"{type(quantity).__module__}:{type(quantity).__name__}"
