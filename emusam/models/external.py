"""A user's own model, loaded from its file, with a check on all that it returns."""

import sys
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from emusam.cosmology import Cosmology
from emusam.models.batch import BatchModel
from emusam.models.catalogue import Catalogue, assembled
from emusam.models.model import GalaxyModel
from emusam.models.points import Params
from emusam.runtime import files
from emusam.runtime.errors import CatalogueError, InputError, StorageError
from emusam.runtime.units import finite_numbers
from emusam.runtime.user_code import describe_fault, load_instance

_KEY = "model.external"


class ExternalModel(BatchModel):
    """Stands between emusam and the `GalaxyModel` that a config names.

    It hands the user's model its own parameters and no others, and runs it again only when those
    change. Each worker loads the file for itself, so the model need not be picklable.

    Args:
        path: The Python file.
        name: The name of the class in it.
    """

    cosmology: Cosmology

    def __init__(self, path: Path, name: str) -> None:
        self.path = path.absolute()
        self.name = name
        self._digest = files.digest(path) if path.is_file() else ""
        self._model: GalaxyModel | None = _load_once(self.path, name, self._digest)
        self._last_run: tuple[Any, list[Catalogue]] | None = None
        self.parameters = tuple(self._model.parameters)
        self.cosmology = self._cosmology_of(self._model)
        self.redshifts = self._snapshots_of(self._model)

    def __repr__(self) -> str:
        return f"<ExternalModel {self.name} of {len(self.parameters)} parameters>"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_model": None, "_last_run": None}

    def run(self, params: Params, redshifts: Sequence[float]) -> list[Catalogue]:
        """Run the user's model, and return its catalogues with their redshifts and cosmology.

        Args:
            params: All parameters, the observer's included.
            redshifts: Where galaxies are needed, rising.
        """
        own = {name: params[name] for name in self.parameters}
        request = (dict(own), tuple(redshifts))
        if self._last_run is None or self._last_run[0] != request:
            self._last_run = None  # This frees its memory for the new run.
            catalogues = self._checked(self._call(own, tuple(redshifts)), redshifts)
            self._last_run = (request, _with_shared_trees(catalogues))
        return self._last_run[1]

    def _call(self, params: Params, redshifts: Sequence[float]) -> Any:
        """Whatever the user's `run` returns. A fault in it is told in one line."""
        model = self._loaded()
        try:
            found = model.run(params, redshifts)
            return list(found) if hasattr(found, "__next__") else found
        except (MemoryError, StorageError):
            raise
        except CatalogueError as error:
            raise CatalogueError(f"{self._label}: {error}") from error
        except (Exception, SystemExit) as error:
            fault = describe_fault(error, str(self.path))
            if isinstance(error, KeyError):
                fault += "; list every name that it reads in its `parameters`"
            raise InputError(f"{self._label} fails with {fault}") from error

    def _loaded(self) -> GalaxyModel:
        if self._model is None:
            if not self.path.is_file() or files.digest(self.path) != self._digest:
                raise CatalogueError(
                    f"a worker finds that {self.path} has changed or gone since the job began; "
                    "restore it, in a place that all workers can read"
                )
            self._model = _load(self.path, self.name)
        return self._model

    def _checked(self, found: Any, redshifts: Sequence[float]) -> list[Catalogue]:
        """Copies of the catalogues that know their redshift and their cosmology."""
        is_list = isinstance(found, list | tuple)
        if not is_list or not all(isinstance(each, Catalogue) for each in found):
            raise CatalogueError(
                f"{self._label} must return a list, with one emusam.Catalogue for each redshift"
            )
        if len(found) != len(redshifts):
            raise CatalogueError(
                f"{self._label} returned {len(found)} catalogues for the {len(redshifts)} "
                f"redshifts {list(redshifts)}; return one for each redshift that it is given"
            )
        catalogues = []
        for catalogue, z in zip(found, redshifts, strict=True):
            attributes = {"cosmology": self.cosmology, **vars(catalogue), "z": z}
            catalogues.append(assembled(Catalogue, attributes))
        return catalogues

    @property
    def _label(self) -> str:
        return f"{self.name}.run in {self.path.name}"

    def _cosmology_of(self, model: GalaxyModel) -> Cosmology:
        if model.cosmology is None:
            raise InputError(
                f"{_KEY}: {self.name} in {self.path} has no cosmology; add one to the class, as "
                "in `cosmology = astropy.cosmology.Planck18`"
            )
        try:
            return Cosmology.of(model.cosmology, distances_only=True)
        except InputError as error:
            raise InputError(f"{_KEY}: {self.name}.cosmology in {self.path}: {error}") from error

    def _snapshots_of(self, model: GalaxyModel) -> tuple[float, ...] | None:
        if model.redshifts is None:
            return None
        name = f"{_KEY}: {self.name}.redshifts in {self.path}"
        return tuple(np.unique(finite_numbers(model.redshifts, name, (0, 1000))).tolist())


def _load(path: Path, name: str) -> GalaxyModel:
    """Run the file. As for a script, the modules that lie beside it can be imported."""
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    model: GalaxyModel = load_instance(GalaxyModel, path, name, _KEY)
    return model


@lru_cache(maxsize=2)
def _load_once(path: Path, name: str, _digest: str) -> GalaxyModel:
    """A model may be slow to start, and a job reads its config several times."""
    return _load(path, name)


def _with_shared_trees(catalogues: list[Catalogue]) -> list[Catalogue]:
    """Give a tree the same index at every redshift, as its noise is shared between them."""
    on_trees = [each for each in catalogues if each.tree_labels is not None]
    if not on_trees:
        return catalogues
    labels = np.unique(np.concatenate([each.tree_labels for each in on_trees]))
    for catalogue in on_trees:
        catalogue.count = catalogue.weight  # Any volume may differ between redshifts.
        catalogue.tree = np.searchsorted(labels, catalogue.tree_labels)[catalogue.tree]
        catalogue.tree_labels = labels
        catalogue.tree_weight = np.ones(len(labels))
        catalogue.tree_order = np.arange(len(labels))
    return catalogues
