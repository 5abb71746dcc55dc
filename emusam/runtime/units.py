"""astropy quantities, which are converted or refused, and never stripped of their unit or mask."""

from typing import Any

import numpy as np

from emusam.runtime.arrays import Floats
from emusam.runtime.errors import InputError


def plain(value: Any, name: str, *units: str) -> Any:
    """A value as plain numbers, in the first of some units that suits it.

    Whatever has no unit is returned as it is, and astropy is not imported for it.

    Args:
        value: A number, an array or an astropy quantity; or a list or tuple of these.
        name: What to call it in an error.
        *units: As astropy writes them, such as "Msun" or "km / s". With none, the value must be
            dimensionless.
    """
    if isinstance(value, list | tuple):
        if not any(_needs_a_look(item) for item in value):
            return value
        converted = [plain(item, name, *units) for item in value]
        return converted if isinstance(value, list) else tuple(converted)
    if type(value) is float:
        return value
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked values; leave those out, or fill them in")
    if isinstance(getattr(value, "unit", None), str | None):  # A statistic only names its unit.
        return value
    from astropy import units as u

    quantity = getattr(value, "quantity", value)  # A table's column holds one.
    is_logarithm = isinstance(quantity.unit, u.FunctionUnitBase)
    for unit in map(u.Unit, units or [""]):
        # astropy would read 0.1 dex as 1.26, which is never what a plain number here means.
        if quantity.unit.is_equivalent(unit) and not (is_logarithm and unit == u.one):
            return quantity.to_value(unit)
    wanted = f"in {units[0]}, with no factor of h" if units else "as a plain number"
    raise InputError(f"{name} is in {quantity.unit}; give it {wanted}")


def make_plain(record: Any, **units: str) -> None:
    """Convert the fields of a frozen dataclass to plain numbers, in place.

    Args:
        record: The dataclass.
        **units: The unit of each field that has one, by name. The others must be dimensionless.
    """
    for name, value in vars(record).items():
        if _needs_a_look(value):
            if name in units:
                converted = plain(value, name, units[name])
            else:
                converted = plain(value, name)
            object.__setattr__(record, name, converted)


def _needs_a_look(value: Any) -> bool:
    """Whether `value`, or any item in it, may carry a unit or a mask."""
    if type(value) in (float, int, str, np.ndarray):
        return False
    if isinstance(value, list | tuple):
        return any(map(_needs_a_look, value))
    return isinstance(value, np.ma.MaskedArray) or hasattr(value, "unit")


def finite_numbers(value: Any, name: str, limits: tuple[float, float], unit: str = "") -> Floats:
    """One number or a list of them, as a one-dimensional array that lies within limits.

    Args:
        value: Plain numbers in `unit`, or astropy quantities.
        name: What to call them in an error.
        limits: The least and the greatest value that is allowed, in `unit`.
        unit: That of the result, as astropy writes it; by default, none.
    """
    given = plain(value, name, unit) if unit else plain(value, name)
    try:
        numbers = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    low, high = limits
    is_inside = (low <= numbers) & (numbers <= high)
    if numbers.ndim > 1 or not numbers.size or not is_inside.all():
        shown = value
        if numbers.size > 1 and not is_inside.all():
            first_outside = numbers[~is_inside][0]
            shown = f"{first_outside:g}"
        within = f"from {low:g} to {high:g}"
        if unit:
            within += f" {unit}"
        raise InputError(f"{name} cannot be {shown}; it must lie {within}")
    return numbers


def finite_number(value: Any, name: str, limits: tuple[float, float], unit: str = "") -> float:
    """A single number, as a float that lies within limits.

    Args:
        value: A plain number in `unit`, or an astropy quantity.
        name: What to call it in an error.
        limits: The least and the greatest value that is allowed, in `unit`.
        unit: That of the result, as astropy writes it; by default, none.
    """
    numbers = finite_numbers(value, name, limits, unit)
    if len(numbers) > 1:
        raise InputError(f"{name} must be one number, not {len(numbers)}")
    return float(numbers[0])
