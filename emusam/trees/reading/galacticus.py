"""Galacticus's HDF5 merger tree files, in versions 1 and 2 of their format."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emusam.cosmology import Cosmology
from emusam.runtime.errors import InputError, suggest
from emusam.runtime.files import MAX_STORED_BYTES
from emusam.trees.reading.catalogue import Catalogue
from emusam.trees.reading.options import SIMULATIONS, ReadOptions

_SOLAR_MASS = 1.98892e30  # kg, as Galacticus has it
_MEGAPARSEC = 3.08567758135e22  # m
_GIGAYEAR = 3.15576e16  # s
_TODAY = 2e-3
_COSMOLOGY = {
    "HubbleParam": "h",
    "Omega0": "omega_m",
    "OmegaMatter": "omega_m",
    "OmegaBaryon": "omega_b",
    "sigma_8": "sigma_8",
    "powerSpectrumIndex": "n_s",
}


def read(file: Any, options: ReadOptions) -> Catalogue:
    """The halos of an open HDF5 file."""
    if "forestHalos" not in file and "haloTrees" not in file:
        raise InputError("this HDF5 file has no group forestHalos, so it holds no Galacticus trees")
    halos = file["forestHalos" if "forestHalos" in file else "haloTrees"]
    node_id = _array(halos, ["nodeIndex"], int)
    size = len(node_id)
    mass_name = options.mass_column or "nodeMass"
    mass = _array(halos, [mass_name], float, size)

    units, cosmology = _numbers(file, "units"), _numbers(file, "cosmology")
    stated: dict[str, Any] = {
        ours: cosmology[k] for k, ours in _COSMOLOGY.items() if k in cosmology
    }
    if "redshift" in halos or not ("expansionFactor" in halos or "time" in halos):
        redshift = _array(halos, ["redshift"], float, size)
    elif "expansionFactor" in halos:
        redshift = 1 / _array(halos, ["expansionFactor"], float, size) - 1
    else:
        known = {**stated, **SIMULATIONS.get(options.simulation or "", {}), **options.given()}
        redshift = _redshift(_array(halos, ["time"], float, size), units, known)
    stated["includes_subhalos"] = _numbers(halos, ".").get("haloMassesIncludeSubhalos", 1) != 0
    if unit := _unit(units, "mass", _SOLAR_MASS):
        stated["mass_unit"] = f"{unit[0]:.9g} Msun h^{unit[1]:g}"
        if options.mass_unit is None:
            mass = mass * (1 + redshift) ** -units.get("massScaleFactorExponent", 0.0)
    tree_id, weight = _trees(file, size)
    length, h = _unit(units, "length", _MEGAPARSEC), options.h or stated.get("h")
    position = None
    if length and (side := _numbers(file, "simulation").get("boxSize", 0)) > 0:
        stated["box_size"] = f"{side * length[0]:.9g} Mpc h^{length[1]:g}"
        if getattr(halos.get("position"), "shape", None) == (size, 3):
            position = halos["position"][()] / side
    if weight is not None:
        weight = weight / (length[0] * np.float64(h) ** length[1]) ** 3 if length and h else None
    return Catalogue(
        f"Galacticus HDF5, with masses from {mass_name}",
        node_id,
        _array(halos, ["descendantIndex", "descendentIndex"], int, size),
        mass,
        redshift,
        host_id=_array(halos, ["hostIndex"], int, size) if "hostIndex" in halos else None,
        tree_id=tree_id if len(np.unique(node_id)) < size else None,
        weight=weight,
        stated=stated,
        position=position,
    )


def _redshift(
    time: NDArray[Any], units: Mapping[str, float], known: Mapping[str, Any]
) -> NDArray[Any]:
    """From the times since the Big Bang. A last one that rounding puts in the future is today."""
    if "h" not in known or "omega_m" not in known:
        raise InputError("the halos have a time but no redshift; give the options h and omega_m")
    if (unit := _unit(units, "time", _GIGAYEAR)) is None:
        raise InputError("the halos' times have no unit; add timeUnitsInSI and timeHubbleExponent")
    usual = Cosmology.from_params({})
    cosmology = replace(usual, h0=100 * known["h"], omega_m=known["omega_m"], omega_b=0.0)
    redshift = cosmology.redshift(time * unit[0] * known["h"] ** unit[1])
    return np.where(np.abs(redshift) < _TODAY, 0.0, redshift)


def _array(group: Any, names: list[str], kind: type, size: int | None = None) -> NDArray[Any]:
    """The first of `names` that is a list of numbers. Old files hold references under some."""
    for name in names:
        found = group.get(name)
        if getattr(found, "ndim", 0) != 1 or found.dtype.kind not in (
            "iu" if kind is int else "iuf"
        ):
            continue
        if size is not None and len(found) != size:
            raise InputError(f"{found.name} has {len(found):,} values, where {size:,} are needed")
        if found.nbytes > MAX_STORED_BYTES // 8:
            raise InputError(f"{found.name} is too large to read; split the file into subvolumes")
        return np.asarray(found[()]).astype(np.int64 if kind is int else float)
    advice = "" if names[0] in group else f"; {suggest(names[0], map(str, group))[:200]}"
    wanted = "whole numbers" if kind is int else "numbers"
    raise InputError(f"{group.name} has no list of {wanted} named {names[0]!r}{advice}")


def _numbers(file: Any, group: str) -> dict[str, float]:
    """A group's attributes that are single numbers."""
    attributes = file[group].attrs if group in file else {}
    values = {name: np.asarray(attributes[name]) for name in attributes}
    return {
        name: float(value.item())
        for name, value in values.items()
        if value.size == 1 and value.dtype.kind in "biuf"
    }


def _unit(units: Mapping[str, float], quantity: str, si: float) -> tuple[float, float] | None:
    """The unit of a quantity as a multiple of `si` and a power of h, if the file gives both."""
    size, power = units.get(f"{quantity}UnitsInSI"), units.get(f"{quantity}HubbleExponent")
    return None if size is None or power is None else (size / si, power)


def _trees(file: Any, size: int) -> tuple[NDArray[Any] | None, NDArray[Any] | None]:
    """For each halo, its forest's ID and its weight per cubic length unit, where they are given."""
    word = "forest" if "forestIndex" in file else "tree"
    if (index := file.get(f"{word}Index")) is None:
        return None, None
    first = _array(index, ["firstNode"], int)
    order = np.argsort(first)
    count = _array(index, ["numberOfNodes"], int, len(first))[order]
    if np.any((count < 0) | (count > size)) or count.sum() != size:
        raise InputError(f"{index.name}/numberOfNodes does not add up to the file's {size:,} halos")
    owner = np.repeat(order, count)
    labels = _array(index, [f"{word}Index"], int, len(first))[owner]
    if f"{word}Weight" not in index:
        return labels, None
    return labels, _array(index, [f"{word}Weight"], float, len(first))[owner]
