"""Making a forest cheaper: pruning it to a coarser resolution, or sampling its small branches."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from emusam.cosmology.background import solar_masses
from emusam.runtime.arrays import Bools, Floats, Ints
from emusam.runtime.kernels import kernel
from emusam.trees.forest import Forest

_LARGEST_LUMP = 0.15  # No sampled branch stands for more than this share of its host.
_NODE_SPACING = 0.1  # In ln M plus twice ln a: closer nodes add nothing to a solver's step.


def prune(forest: Forest, resolution: ArrayLike) -> Forest:
    """The same trees as if grown to a coarser `resolution`, in Msun: one value, or one a tree."""
    floors = np.broadcast_to(solar_masses(resolution, "resolution"), forest.weight.shape)
    floor = floors[forest.tree]
    past_leaf = (forest.descendant >= 0) & (forest.mass[forest.descendant] <= floor)
    dropped = with_progenitors(
        past_leaf | (forest.is_secondary & (forest.mass < floor)), forest.descendant
    )
    known = floors if forest.resolution is None else np.maximum(floors, forest.resolution)
    return select_nodes(replace(forest, resolution=known.copy()), ~dropped)


def thin(forest: Forest, share: float, seed: int | np.random.SeedSequence) -> Forest:
    """Keep a weighted sample of the small branches, and fewer nodes along each branch.

    A halo that is lighter than `share` of its host is kept with a chance in proportion to its
    mass, and then stands for the others. The model is linear, so mean masses and counts stay
    unbiased. The share grows on side branches, as the root of how little of the tree they hold.
    """
    primary = forest.primary
    phase = np.random.default_rng(seed).random(len(forest.mass))
    copies, omitted = _sample(forest.descendant, primary, forest.mass, share, phase)
    kept = ~with_progenitors(copies == 0, forest.descendant)
    forest = select_nodes(replace(forest, copies=copies, omitted=omitted), kept)

    assert forest.omitted is not None
    progress = 2 * np.log1p(forest.redshift) - np.log(forest.mass)
    omitted = forest.omitted.copy()
    needed, descendant = _space_out(forest.descendant, progress, omitted)
    return select_nodes(replace(forest, descendant=descendant, omitted=omitted), needed)


def select_nodes(forest: Forest, kept: Bools) -> Forest:
    """Only the `kept` nodes, none of which may descend to one that is not."""
    new_index = np.append(np.cumsum(kept) - 1, -1)
    by_node = {
        name: values[kept]
        for name in ("tree", "mass", "redshift", "orbit", "copies", "omitted")
        if (values := getattr(forest, name)) is not None
    }
    return replace(forest, descendant=new_index[forest.descendant[kept]], **by_node)


@kernel
def with_progenitors(marked: Bools, descendant: Ints) -> Bools:
    """The `marked` nodes, and all that descend to them."""
    marked = marked.copy()
    for node in range(len(marked)):
        if descendant[node] >= 0 and marked[descendant[node]]:
            marked[node] = True
    return marked


@kernel
def _sample(
    descendant: Ints, primary: Ints, mass: Floats, share: float, phase: Floats
) -> tuple[Floats, Floats]:
    """Each node's copies (0 if it is dropped), and the mass of its dropped progenitors."""
    copies, omitted = np.ones(len(mass)), np.zeros(len(mass))
    last = np.arange(len(mass))  # The last node of each node's branch, which holds its state.
    total, lump = np.ones(len(mass)), np.full(len(mass), share)
    credit, root = phase.copy(), 0
    for node in range(len(mass)):
        after = descendant[node]
        if after < 0:
            root = node
        elif primary[after] == node:
            last[node] = last[after]
        else:
            host = last[after]
            chance = mass[node] / (lump[host] * mass[after])
            # Systematic sampling: a host never gains or loses more than one lump's worth.
            if chance < 1:
                credit[host] += chance
                if credit[host] < 1:
                    copies[node] = 0.0
                    omitted[after] += mass[node]
                    continue
                credit[host] -= 1
                copies[node] = 1 / chance
            total[node] = total[host] * copies[node]
            importance = min(total[node] * mass[node] / mass[root], 1.0)
            lump[node] = min(share / np.sqrt(importance), max(share, _LARGEST_LUMP))
    return copies, omitted


@kernel
def _space_out(descendant: Ints, progress: Floats, omitted: Floats) -> tuple[Bools, Ints]:
    """The nodes to keep and their new descendants, which take over the others' `omitted` mass."""
    progenitors = np.zeros(len(descendant), np.int64)
    for after in descendant:
        if after >= 0:
            progenitors[after] += 1
    needed, onward = np.ones(len(descendant), np.bool_), descendant.copy()
    for node, after in enumerate(descendant):
        if after < 0:
            continue
        if not needed[after]:
            onward[node] = onward[after]
        is_plain = progenitors[node] == 1 and progenitors[after] == 1
        if is_plain and progress[node] - progress[onward[node]] < _NODE_SPACING:
            needed[node] = False
            omitted[onward[node]] += omitted[node]
    return needed, onward
