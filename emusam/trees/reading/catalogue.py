"""The halos of a file as it lists them, before any unit is converted or link followed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from emusam.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Catalogue:
    """What every format is read into.

    Attributes:
        format: The format's name.
        node_id: For each halo, its ID.
        descendant_id: Its descendant's ID, or a negative number if it has none.
        mass: Its mass, in the file's unit.
        redshift: Its redshift.
        host_id: Its host's ID: its own, or a negative number, if it is no subhalo.
        tree_id: Its tree's ID, if the halos' IDs hold only within a tree.
        weight: Its tree's number density per Mpc^3, if the file gives it.
        stated: What the file or its format says, under the names of `ReadOptions`.
        has_snapshots: Whether all trees share one list of redshifts.
        position: By (halo, axis), its place as a share of the box's side, if the file tells.
        partial: Why the file is known to hold only a part of its box, if it is.
    """

    format: str
    node_id: Ints
    descendant_id: Ints
    mass: Floats
    redshift: Floats
    host_id: Ints | None = None
    tree_id: Ints | None = None
    weight: Floats | None = None
    stated: Mapping[str, Any] = field(default_factory=dict)
    has_snapshots: bool = True
    position: Floats | None = None
    partial: str = ""

    def name(self, row: int) -> str:
        """How a message refers to the halo in `row`."""
        within = "" if self.tree_id is None else f" of tree {self.tree_id[row]}"
        return f"node {self.node_id[row]}{within}"
