"""The noise that a finite number of trees, or a finite volume, leaves in a histogram."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from emusam.models import Catalogue
from emusam.models.catalogue import Noise
from emusam.observables.counter import Counter
from emusam.observables.measurement import Measurement
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.kernels import kernel

Source = tuple[Counter, Measurement]
"""A measurement, with the galaxies on which it is made."""

_BLOCK_SIZE = 2**22  # Numbers in a block, so that memory does not grow with trees times bins.
_FEWEST_IN_BLOCK = 256


class Block(NamedTuple):
    """Some of the independent draws that make up a catalogue: its trees, or its single galaxies."""

    counts: Floats
    """Galaxies per dex or magnitude, by (draw, bin)."""
    weight: Floats
    """Each draw's number density per Mpc^3."""
    order: Ints
    """The draws' indices, in the order in which neighbours are alike."""
    noise: Noise


def share_noise(one: Catalogue, other: Catalogue) -> bool:
    """Whether two catalogues were drawn together, so that their noise is correlated.

    Args:
        one: A catalogue, or a batch of them.
        other: Another from the same run.
    """
    if one is other:
        return True
    are_on_trees = one.noise == other.noise == "trees"
    return are_on_trees and np.array_equal(one.tree_weight, other.tree_weight)


def blocks_of(sources: Sequence[Source], index: int) -> Iterator[Block]:
    """One point's draws, with the bins of several measurements side by side.

    Args:
        sources: Measurements on catalogues that `share_noise`.
        index: The point's place in the batch.
    """
    galaxies = sources[0][0].galaxies
    weight = galaxies.tree_weight[index]
    bins = sum(len(measurement.low) for _, measurement in sources)
    most = max(_BLOCK_SIZE // bins, _FEWEST_IN_BLOCK)

    if galaxies.noise == "none":
        counts = np.hstack([counter.histogram(each)[index] for counter, each in sources])
        yield Block(counts[None], np.ones(1), np.arange(1), "none")
    elif galaxies.noise == "poisson":
        for start in range(0, max(len(galaxies), 1), most):
            group = np.arange(min(most, len(galaxies) - start))
            rows = [(slice(start, start + most), group)] * len(sources)
            counts = _counts(sources, index, rows, len(group))
            yield Block(counts, np.full(len(group), weight[0]), group, "poisson")
    elif len(weight) <= most:
        all_rows = [(slice(None), counter.galaxies.tree) for counter, _ in sources]
        counts = _counts(sources, index, all_rows, len(weight))
        yield Block(counts, weight, galaxies.tree_order, "trees")
    else:
        yield from _blocks_of_trees(sources, index, -(-len(weight) // most))


def _blocks_of_trees(sources: Sequence[Source], index: int, blocks: int) -> Iterator[Block]:
    """A large forest, cut into several of nearly equal size."""
    galaxies = sources[0][0].galaxies
    rank_of_tree = np.argsort(galaxies.tree_order)
    by_rank = {}
    for counter in {counter for counter, _ in sources}:
        rank = rank_of_tree[counter.galaxies.tree]
        rows = np.argsort(rank, kind="stable")
        by_rank[counter] = (rows, rank[rows])
    first = 0
    for trees in np.array_split(galaxies.tree_order, blocks):
        chosen = []
        for counter, _ in sources:
            rows, rank = by_rank[counter]
            inside = slice(*np.searchsorted(rank, [first, first + len(trees)]))
            chosen.append((rows[inside], rank[inside] - first))
        counts = _counts(sources, index, chosen, len(trees))
        yield Block(counts, galaxies.tree_weight[index, trees], np.arange(len(trees)), "trees")
        first += len(trees)


def _counts(
    sources: Sequence[Source], index: int, chosen: Sequence[tuple[slice | Ints, Ints]], draws: int
) -> Floats:
    """By (draw, bin), given for each source its rows and the draw that each belongs to."""
    counts = np.zeros((draws, sum(len(measurement.low) for _, measurement in sources)))
    start = 0
    for (counter, measurement), (rows, group) in zip(sources, chosen, strict=True):
        stop = start + len(measurement.low)
        counter.add_by_group(measurement, index, rows, group, counts[:, start:stop])
        start = stop
    return counts


def with_covariance(blocks: Iterable[Block]) -> tuple[Floats, Floats]:
    """The histogram per Mpc^3 per dex or magnitude, and the covariance of its sampling noise.

    Args:
        blocks: All of a catalogue's draws.
    """
    total = covariance = np.zeros(())
    for counts, weight, order, noise in blocks:
        total = total + weight @ counts
        if noise == "trees":
            covariance = covariance + sampling_covariance(counts, weight, order)
        else:
            weighted = _deviations(Block(counts, weight, order, noise))
            covariance = covariance + weighted.T @ weighted
    return total, covariance


def with_variances(blocks: Iterable[Block], histograms: int) -> tuple[Floats, Floats]:
    """Several histograms that have the same bins, and their covariance within each bin.

    Unlike the whole covariance, this grows only in proportion to the number of bins.

    Args:
        blocks: All of a catalogue's draws.
        histograms: How many stand side by side in each block.

    Returns:
        Arrays by (histogram, bin), and by (histogram, histogram, bin).
    """
    total = covariance = np.zeros(())
    for block in blocks:
        shape = (histograms, block.counts.shape[1] // histograms)
        total = total + (block.weight @ block.counts).reshape(shape)
        deviations = _deviations(block).reshape(-1, *shape)
        covariance = covariance + np.einsum("dib,djb->ijb", deviations, deviations)
    return total, covariance


def _deviations(block: Block) -> Floats:
    """Rows whose outer products add up to the covariance."""
    counts, weight, order, noise = block
    if noise == "none":
        return counts[:0]
    if noise == "poisson" or len(order) < 2:  # A lone tree's noise is taken to be its size.
        return weight[:, None] * counts
    return np.sqrt(_pair_weights(weight, order))[:, None] * np.diff(counts[order], axis=0)


def sampling_covariance(counts: Floats, weight: Floats, order: Ints) -> Floats:
    """The covariance of `weight @ counts` over forests grown from the same roots.

    Trees are independent, and neighbours in root mass are nearly draws from one distribution. So
    half the square of their difference estimates the covariance of either. For central galaxies
    this is the binomial estimate of Benson (2014, appendix D). Unlike a Poisson term for the
    rest, it also holds the correlations between the galaxies of one tree.

    Args:
        counts: Each tree's galaxies per dex, by (tree, bin).
        weight: Each tree's number density per Mpc^3.
        order: The trees' indices in order of root mass.

    Returns:
        A positive semi-definite matrix, in (Mpc^-3 dex^-1)^2.
    """
    if len(order) < 2:  # A lone tree has no neighbour: take its noise to be its size.
        return np.outer(weight @ counts, weight @ counts)
    return _sum_of_squares(counts, order, _pair_weights(weight, order))


def _pair_weights(weight: Floats, order: Ints) -> Floats:
    """For each pair of neighbours. A tree's squared weight is shared among the pairs it is in."""
    share = weight[order] ** 2 / 2
    share[0] *= 2
    share[-1] *= 2
    return (share[:-1] + share[1:]) / 2


@kernel
def _sum_of_squares(counts: Floats, order: Ints, weight: Floats) -> Floats:
    """The weighted sum of outer products of neighbours' differences. Most bins of each are 0."""
    bins = counts.shape[1]
    total = np.zeros((bins, bins))
    difference = np.empty(bins)
    for pair in range(len(weight)):
        one = counts[order[pair]]
        other = counts[order[pair + 1]]
        differing = 0
        for i in range(bins):
            difference[i] = one[i] - other[i]
            differing += difference[i] != 0
        if not differing:
            continue
        first = 0
        while difference[np.uint64(first)] == 0:
            first += 1
        stop = bins
        while difference[np.uint64(stop - 1)] == 0:
            stop -= 1
        for i in range(np.uint64(first), np.uint64(stop)):
            scaled = weight[pair] * difference[i]
            row = total[i]
            for j in range(i, np.uint64(stop)):
                row[j] += scaled * difference[j]
    for row_index in range(bins):
        total[row_index + 1 :, row_index] = total[row_index, row_index + 1 :]
    return total
