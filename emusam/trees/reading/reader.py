"""Telling a tree file's format from its contents, and reading it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emusam.runtime import files
from emusam.runtime.errors import InputError
from emusam.runtime.text import read_text
from emusam.trees.nodes import FORMAT_VERSION, Trees
from emusam.trees.reading import consistent_trees, galacticus, millennium, table
from emusam.trees.reading.assembly import assemble, with_forced_growth
from emusam.trees.reading.catalogue import Catalogue
from emusam.trees.reading.columns import TextTable
from emusam.trees.reading.options import ReadOptions

logger = logging.getLogger(__name__)

_HDF5_SIGNATURE = b"\x89HDF"
_DAMAGE = (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError, OverflowError)
_WORRYING_LOSS = 0.1  # The share of the nodes, in trees that end early, that earns a warning.


def read_trees(path: Path, **keywords: Any) -> Trees:
    """Read a file of any known format, or a folder of consistent-trees files.

    The keywords are those of `ReadOptions`. What was done is logged, and kept in the forest's
    `notes` and `changes`.
    """
    with _naming(path):
        options = ReadOptions.from_keywords(keywords)
    # Values that overflow are refused by name once they are read.
    with np.errstate(all="ignore"):
        catalogue = _read_hdf5(path, options) if _is_hdf5(path) else _read_text(path, options)
        if catalogue is None:
            return _read_stored(path, options)
        with _naming(path):
            forest = assemble(catalogue, options)
    for note in forest.notes:
        logger.info("%s: %s", path.name, note)
    if (lost := forest.changes["early_nodes"] / len(catalogue.mass)) > _WORRYING_LOSS:
        message = "%s: %.0f%% of the nodes were left out, as their trees end before z = %g"
        logger.warning(message, path.name, 100 * lost, forest.z)
    return forest


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _is_hdf5(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _read_hdf5(path: Path, options: ReadOptions) -> Catalogue | None:
    """A Galacticus file's halos, or None if the file is our own."""
    import h5py

    with _naming(path):
        try:
            with path.open("rb") as stream, h5py.File(stream, "r") as file:
                return None if "emusam_version" in file.attrs else galacticus.read(file, options)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError("this HDF5 file is truncated or damaged; copy it again") from error


def _read_text(path: Path, options: ReadOptions) -> Catalogue:
    pattern = consistent_trees.FILE_PATTERN
    if path.is_dir():
        if not (parts := _box_files(path)):
            raise InputError(f"{path} is a folder with no tree_0_0_0.dat; name a tree file")
        catalogues = [_read_table(part, options) for part in parts]
        with _naming(path):
            whole = consistent_trees.join(catalogues)
        return replace(
            whole, partial=consistent_trees.missing_files([p.name for p in parts], options)
        )
    catalogue = _read_table(path, options)
    is_weighted = options.volume or options.box_size or options.weights == "mass_function"
    if path.match(pattern) and not is_weighted and len(_box_files(path.parent)) > 1:
        raise InputError(
            f"{path} holds only a part of its box; read its folder, or give the option volume"
        )
    if path.match(pattern):
        return replace(catalogue, partial=consistent_trees.missing_files([path.name], options))
    return catalogue


def _box_files(folder: Path) -> list[Path]:
    """The consistent-trees files in a folder. Of a file and its gzipped copy, only one counts."""
    found = sorted(folder.glob(consistent_trees.FILE_PATTERN))
    usable = [path for path in found if path.name.endswith((".dat", ".dat.gz"))]
    return list({path.name.removesuffix(".gz"): path for path in usable}.values())


def _read_table(path: Path, options: ReadOptions) -> Catalogue:
    text = read_text(path)
    with _naming(path):
        found = TextTable.parse(text)
        if "desc_id" in found.names:
            return consistent_trees.read(found, options)
        if "haloid" in found.names and "node_id" not in found.names:
            return millennium.read(found, options)
        return table.read(found, options)


def _read_stored(path: Path, options: ReadOptions) -> Trees:
    if others := [name for name in options.given() if name != "monotonic"]:
        raise InputError(f"{path} is a finished forest, so leave out the option {others[0]}")
    stored = files.load(path, "forest", FORMAT_VERSION)
    try:
        forest = Trees.from_stored(stored)
        is_whole = _is_whole(forest)
    except (*_DAMAGE, IndexError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{path} does not hold whole trees; write the forest again")
    return with_forced_growth(forest) if options.monotonic else forest


def _is_whole(forest: Trees) -> bool:
    """Whether the nodes are in the order that compiled code relies on, as it checks no index."""
    after, is_root = forest.descendant, forest.descendant < 0
    by_node = (
        forest.tree,
        forest.mass,
        forest.redshift,
        forest.orbit,
        forest.copies,
        forest.omitted,
    )
    by_tree = (forest.weight, forest.tree_id, forest.resolution)
    return bool(
        all(values is None or len(values) == len(after) for values in by_node)
        and all(values is None or len(values) == is_root.sum() > 0 for values in by_tree)
        and np.all((after >= -1) & (after < np.arange(len(after))))
        and np.array_equal(forest.tree, np.cumsum(is_root) - 1)
        and np.all(is_root | (forest.tree[after] == forest.tree))
        and np.all(is_root | (forest.redshift[after] <= forest.redshift))
        and np.all(np.isfinite(forest.mass + forest.redshift) & (forest.mass > 0))
    )
