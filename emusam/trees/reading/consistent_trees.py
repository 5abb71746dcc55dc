"""The tree_*.dat files of consistent-trees (Behroozi et al. 2013)."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emusam.runtime.errors import InputError
from emusam.trees.reading.catalogue import Catalogue
from emusam.trees.reading.columns import TextTable
from emusam.trees.reading.options import ReadOptions

FILE_PATTERN = "tree_[0-9]*_[0-9]*_[0-9]*.dat*"
"""The files among which a box is divided."""

_DIVISIONS = {"bolshoi": 5}  # Along each side of the box.
_NUMBER = r"(\d+\.?\d*(?:[eE][-+]?\d+)?)"


def read(table: TextTable, options: ReadOptions) -> Catalogue:
    """The columns scale, id, desc_id, upid (or pid) and a mass. Each is found by its name."""
    table = _without_tree_count(table)
    mass = table.mass_column(options.mass_column, "mvir")
    host = "upid" if "upid" in table.names else "pid"
    stated = _stated("\n".join(table.comments))
    side = float(re.split("[^-+.0-9eE]", stated.get("box_size", "0"))[0])
    axes = dict.fromkeys("xyz", float) if side and set("xyz") <= set(table.names) else {}
    found = table.columns(
        {"scale": float, "id": int, "desc_id": int, host: int, mass: float} | axes
    )
    with np.errstate(divide="ignore", over="ignore"):
        redshift = 1 / found["scale"] - 1
    return Catalogue(
        f"consistent-trees output, with masses from {mass}",
        found["id"],
        found["desc_id"],
        found[mass],
        redshift,
        host_id=found[host],
        stated=stated,
        position=np.column_stack([found[axis] for axis in axes]) / side if axes else None,
    )


def join(parts: Sequence[Catalogue]) -> Catalogue:
    """The files of one box as one catalogue, in which subhalos find their hosts."""
    if any(part.stated != parts[0].stated or part.format != parts[0].format for part in parts):
        raise InputError("its tree files differ in cosmology, box or units; keep one simulation's")
    names = ("node_id", "descendant_id", "mass", "redshift", "host_id")
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in names
    }
    places = [part.position for part in parts if part.position is not None]
    return replace(
        parts[0], **arrays, position=np.vstack(places) if len(places) == len(parts) else None
    )


def missing_files(names: Sequence[str], options: ReadOptions) -> str:
    """What the files' names show to be missing from their box, if anything."""
    indices = {tuple(map(int, re.findall(r"\d+", name)[:3])) for name in names}
    side = max(_DIVISIONS.get(options.simulation or "", 1), 1 + max(map(max, indices)))
    return f"it has {len(indices)} of the box's {side**3} or more files" * (len(indices) < side**3)


def _without_tree_count(table: TextTable) -> TextTable:
    """The first row is the number of trees, each of which then begins with "#tree ID"."""
    line, first = next(iter(table.rows.items()), (0, ""))
    if not re.fullmatch(r"[0-9]{1,18}", first.strip()):
        return table
    marked = sum(comment.startswith("#tree ") for comment in table.comments)
    if marked and marked != int(first):
        raise InputError(
            f"line {line} announces {int(first)} trees, but there are {marked}; copy the file "
            "again, or correct that line and give the option volume"
        )
    return replace(table, rows={key: row for key, row in table.rows.items() if key != line})


def _stated(header: str) -> dict[str, Any]:
    stated: dict[str, Any] = {}
    for name, label in (("h", "h0"), ("omega_m", "Omega_M")):
        if found := re.search(rf"\b{label}\s*=\s*{_NUMBER}", header, re.IGNORECASE):
            stated[name] = float(found[1])
    if found := re.search(rf"box size\s*=\s*({_NUMBER}\s*[kMG]pc *(/ *h)?)", header, re.IGNORECASE):
        stated["box_size"] = found[1]
    unit = r"(?:^#Mvir:[^(\n]*\(|Masses in )([^)\n]+)"
    if found := re.search(unit, header, re.IGNORECASE | re.MULTILINE):
        stated["mass_unit"] = found[1].strip()
    return stated
