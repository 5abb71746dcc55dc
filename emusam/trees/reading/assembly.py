"""Making a forest that the model can evolve from a catalogue, with an account of each change."""

from dataclasses import replace

import numpy as np

from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.runtime.errors import InputError
from emusam.runtime.kernels import kernel
from emusam.trees.nodes import Trees
from emusam.trees.reading import links
from emusam.trees.reading.catalogue import Catalogue
from emusam.trees.reading.options import ReadOptions
from emusam.trees.reading.subhalos import link_hosts
from emusam.trees.reading.units import Units

CHANGES = {
    "subhalos": "subhalo nodes were left out: each galaxy follows the model's merging time instead",
    "missing_hosts": "subhalo nodes have no host in the file, and count as halos of their own",
    "host_swaps": "hosts follow the branch of one of their subhalos, which was once the heavier",
    "fly_throughs": "halos pass through another and leave again, and keep their own branch",
    "massless": "hosts have no mass: each takes its main progenitor's, or else is left out",
    "early_roots": "trees end before the last snapshot, and were left out",
    "early_nodes": "nodes went with them",
    "skipped_snapshots": "links skip a snapshot, across which the model interpolates",
    "multiple_mergers": "halos have over two progenitors, which all fall into the heaviest at once",
    "mass_losses": "halos are lighter than the sum of their progenitors",
    "raised_masses": "masses were raised, so that every halo grows",
}
"""What each count in `Forest.changes` means."""

_LEAST_MASS = 1.0  # Msun. Halo finders write 0, or nearly so, where they measure nothing.
_OVERSHOOT = 0.01  # How far below z = 0 a simulation's last step may end.
_ROUNDING = 1e-6


def assemble(catalogue: Catalogue, options: ReadOptions) -> Trees:
    """The forest of the catalogue's host halos, rooted at its last snapshot."""
    links.check_values(catalogue)
    units = Units.of(catalogue, options)
    mass, redshift = units.masses(catalogue), _ending_today(catalogue.redshift)
    descendant = links.find_descendants(catalogue)
    host, host_is_missing = links.find_hosts(catalogue)
    is_host = host == np.arange(len(host))
    if units.known.includes_subhalos is False:
        mass = np.bincount(host, mass, len(mass)).astype(float)

    linked = link_hosts(descendant, host, mass, redshift)
    descendant = np.where(is_host, linked.descendant, -1)
    massless = is_host & (mass < _LEAST_MASS)
    mass = _inherit_masses(mass, descendant, massless)
    is_halo = is_host & (mass >= _LEAST_MASS)
    root = links.ends_of(descendant)
    kept = is_halo & (redshift[root] == redshift.min())
    if not kept.any():
        last = catalogue.name(int(redshift.argmin()))
        raise InputError(f"no host with a mass reaches the last snapshot, that of {last}")

    label = catalogue.node_id if catalogue.has_snapshots else catalogue.tree_id
    assert label is not None
    forest, root_rows = _arrange(kept, root, label, descendant, mass, redshift)
    early, progenitors = is_halo & ~kept, np.bincount(forest.descendant + 1)[1:]
    skips = _skips(redshift, descendant) & catalogue.has_snapshots
    counts = {
        "subhalos": ~is_host,
        "missing_hosts": host_is_missing,
        "host_swaps": linked.swapped & kept,
        "fly_throughs": linked.passes_through & kept,
        "massless": massless,
        "early_roots": early & (descendant < 0),
        "early_nodes": early,
        "skipped_snapshots": skips & kept & ~linked.passes_through,
        "multiple_mergers": progenitors > 2,
        "mass_losses": forest.progenitor_mass > forest.mass * (1 + _ROUNDING),
    }
    notes = [f"read {len(mass):,} nodes as {catalogue.format}, in {_unit_text(units.known)}"]
    if redshift.min() != catalogue.redshift.min():
        notes.append(f"the last snapshot, at z = {catalogue.redshift.min():.2g}, counts as z = 0")
    forest = _with_counts(replace(forest, notes=tuple(notes)), counts)
    if options.monotonic:
        forest = with_forced_growth(forest)

    weight, source = units.weights(root_rows, forest.root_mass, forest.z)
    notes = [*forest.notes, source]
    if missing := units.missing_cosmology():
        notes.append(f"the cosmology is not recorded, for want of {', '.join(missing)}")
    return replace(forest, weight=weight, cosmology=units.cosmology(), notes=tuple(notes))


def with_forced_growth(forest: Trees) -> Trees:
    """With each halo raised to the summed mass of its progenitors, and an account of that."""
    # The remedy of Helly et al. (2003), which Benson (2014, appendix E) adopts.
    grown = replace(forest, mass=_raised(forest.mass, forest.descendant))
    raised = grown.mass > forest.mass * (1 + _ROUNDING)
    grown = _with_counts(grown, {"raised_masses": raised})
    if not raised.any():
        return grown
    gain = grown.root_mass.sum() / forest.root_mass.sum() - 1
    return replace(grown, notes=(*grown.notes, f"that adds {gain:.1%} to the roots' total mass"))


def _with_counts(forest: Trees, marked: dict[str, Bools]) -> Trees:
    counts = {name: int(marks.sum()) for name, marks in marked.items()}
    notes = [f"{count:,} {CHANGES[name]}" for name, count in counts.items() if count]
    return replace(forest, changes={**forest.changes, **counts}, notes=(*forest.notes, *notes))


def _unit_text(known: ReadOptions) -> str:
    return f"units of {known.mass_unit}" + (f" with h = {known.h:g}" if known.h else "")


def _ending_today(redshift: Floats) -> Floats:
    last = redshift == redshift.min()
    if -_OVERSHOOT < redshift.min() < 0 and np.all(redshift[~last] > 0):
        return np.where(last, 0.0, redshift)
    return redshift


def _inherit_masses(mass: Floats, descendant: Ints, massless: Bools) -> Floats:
    """Give each `massless` halo the mass of its heaviest progenitor, or else 0."""
    mass = np.where(massless, 0.0, mass)
    givers = np.flatnonzero(descendant >= 0)
    while len(givers := givers[(descendant[givers] >= 0) & massless[descendant[givers]]]):
        np.maximum.at(mass, descendant[givers], mass[givers])
        givers = np.unique(descendant[givers])
    return mass


def _skips(redshift: Floats, descendant: Ints) -> Bools:
    snapshot = np.unique(redshift, return_inverse=True)[1]
    return (descendant >= 0) & (snapshot - snapshot[descendant] > 1)


def _arrange(
    kept: Bools, root: Ints, label: Ints, descendant: Ints, mass: Floats, redshift: Floats
) -> tuple[Trees, Ints]:
    """The `kept` rows as a forest without weights, in order of `label`; and its roots' rows."""
    rows = np.flatnonzero(kept)
    rows = rows[np.lexsort((-mass[rows], redshift[rows], root[rows], label[root[rows]]))]
    place = np.full(len(kept) + 1, -1)
    place[rows] = np.arange(len(rows))
    is_root = descendant[rows] < 0
    roots = rows[is_root]
    nodes = (np.cumsum(is_root) - 1, place[descendant[rows]], mass[rows], redshift[rows])
    return Trees(*nodes, np.ones(len(roots)), tree_id=label[roots]), roots


@kernel
def _raised(mass: Floats, descendant: Ints) -> Floats:
    raised, inherited = mass.copy(), np.zeros(len(mass))
    for node in range(len(mass) - 1, -1, -1):
        raised[node] = max(mass[node], inherited[node])
        if descendant[node] >= 0:
            inherited[descendant[node]] += raised[node]
    return raised
