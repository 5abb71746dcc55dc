"""astropy quantities, which are converted or refused, and never stripped of their unit."""

from typing import Any

from emusam.runtime.errors import InputError


def plain(value: Any, name: str, *units: str) -> Any:
    """`value` as plain numbers in the first of `units` that suits it; by default, in no unit.

    Whatever has no unit is returned as it is, and astropy is not imported for it.
    """
    if isinstance(value, list | tuple):
        if not any(isinstance(item, list | tuple) or hasattr(item, "unit") for item in value):
            return value
        converted = [plain(item, name, *units) for item in value]
        return converted if isinstance(value, list) else tuple(converted)
    if getattr(value, "unit", None) is None:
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
    """Convert the fields of a frozen dataclass: each to its unit here, and the others to none."""
    for name, value in vars(record).items():
        if isinstance(value, list | tuple) or hasattr(value, "unit"):
            converted = plain(value, name, *([units[name]] if name in units else []))
            object.__setattr__(record, name, converted)
