"""The noise that a finite number of trees, or a finite volume, leaves in a histogram."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from emusam.models import Catalogue
from emusam.models.catalogue import Noise
from emusam.observables.counter import Counter
from emusam.observables.measurement import Measurement
from emusam.runtime.arrays import Floats, Ints
from emusam.runtime.kernels import kernel, subkernel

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
    bins = sum(len(measurement.low) for _, measurement in sources)
    counts = np.zeros((draws, bins), sources[0][0].galaxies.count.dtype)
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
    parts = map(_with_own_covariance, blocks)
    total, covariance = next(parts)
    for more, more_covariance in parts:
        total += more
        covariance += more_covariance
    return total, covariance


def _with_own_covariance(block: Block) -> tuple[Floats, Floats]:
    counts, weight, order, noise = block
    if noise == "trees" and len(order) > 1:
        return _sum_over_trees(counts, weight, order, _pair_weights(weight, order))
    deviations = _deviations(block)
    return weight @ counts, deviations.T @ deviations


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
    return _with_own_covariance(Block(counts, weight, order, "trees"))[1]


@kernel
def _pair_weights(weight: Floats, order: Ints) -> Floats:
    """For each pair of neighbours. A tree's squared weight is shared among the pairs it is in."""
    share = weight[order] ** 2 / 2
    share[0] *= 2
    share[-1] *= 2
    return (share[:-1] + share[1:]) / 2


@kernel
def _sum_over_trees(
    counts: Floats, weight: Floats, order: Ints, pair_weight: Floats
) -> tuple[Floats, Floats]:
    """`weight @ counts`, and the weighted sum of outer products of neighbours' differences.

    Most bins of a tree are empty, and neighbours fill much the same ones. So four pairs are taken
    at a time, over the range of bins that any of their five trees fills.
    """
    bins = counts.shape[1]
    total = weight[order[-1]] * counts[order[-1]]
    covariance = np.zeros((bins, bins))
    differences = np.zeros((4, bins))
    size = np.empty(bins, counts.dtype)
    last = len(order) - 1
    for start in range(0, last, 4):
        trees = (
            np.uint64(order[start]),
            np.uint64(order[min(start + 1, last)]),
            np.uint64(order[min(start + 2, last)]),
            np.uint64(order[min(start + 3, last)]),
            np.uint64(order[min(start + 4, last)]),
        )
        first, stop = _filled_range(counts, trees, size)
        if first == stop:
            continue
        for index in range(4):
            is_pair = start + index < last
            own_weight = weight[trees[index]] if is_pair else 0.0
            scale = np.sqrt(pair_weight[start + index]) if is_pair else 0.0
            one = trees[index]
            other = trees[index + 1]
            for i in range(first, stop):
                total[i] += own_weight * counts[one, i]
                differences[index, i] = scale * (counts[one, i] - counts[other, i])
        _add_outer_products(differences, first, stop, covariance)
    for row in range(bins):
        covariance[row + 1 :, row] = covariance[row, row + 1 :]
    return total, covariance


@subkernel
def _filled_range(counts: Floats, trees: tuple[Any, ...], size: Floats) -> tuple[Any, Any]:
    """The first bin that any of five trees fills, and the one after the last. `size` is scratch."""
    bins = len(size)
    filled = 0
    for i in range(np.uint64(bins)):
        first_three = abs(counts[trees[0], i]) + abs(counts[trees[1], i]) + abs(counts[trees[2], i])
        size[i] = first_three + abs(counts[trees[3], i]) + abs(counts[trees[4], i])
        filled += size[i] != 0
    first = 0
    stop = bins if filled else 0
    while first < stop and size[np.uint64(first)] == 0:
        first += 1
    while first < stop and size[np.uint64(stop - 1)] == 0:
        stop -= 1
    return np.uint64(first), np.uint64(stop)


@subkernel
def _add_outer_products(vectors: Floats, first: Any, stop: Any, total: Floats) -> None:
    """Add those of four vectors to an upper triangle, over a range of bins."""
    for i in range(first, stop):
        a = vectors[0, i]
        b = vectors[1, i]
        c = vectors[2, i]
        d = vectors[3, i]
        if a == 0 and b == 0 and c == 0 and d == 0:
            continue
        for j in range(i, stop):
            first_two = a * vectors[0, j] + b * vectors[1, j]
            last_two = c * vectors[2, j] + d * vectors[3, j]
            total[i, j] += first_two + last_two
