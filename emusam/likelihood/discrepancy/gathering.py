"""Getting the terms that an analysis asks for: from a file where one fits, or else afresh."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from emusam.cosmology.settings import WMAP9
from emusam.likelihood.discrepancy import causes
from emusam.likelihood.discrepancy.term import Discrepancy, Term, describe_bins
from emusam.likelihood.experiment import Experiment
from emusam.observables.plan import RedshiftPlan
from emusam.runtime import files
from emusam.runtime.reprs import brief
from emusam.trees import Forest

logger = logging.getLogger(__name__)

BUNDLED = Path(__file__).parent / "data"


@dataclass(frozen=True, eq=False)
class Request:
    """Which terms to compute, and what two of them need beside the experiment.

    Attributes:
        names: The terms.
        spreads: The prior width of each free cosmological parameter.
        law_files: The files that hold the user's own laws.
        nbody_file: The user's N-body trees.
        nbody_options: The keywords with which `Forest.read` reads them.
    """

    names: Sequence[str]
    spreads: Mapping[str, float]
    law_files: Sequence[Path]
    nbody_file: Path | None
    nbody_options: Mapping[str, Any]

    __repr__ = brief


def gather(experiment: Experiment, request: Request, store: Path | None = None) -> Discrepancy:
    """The requested terms. Each is computed only if no stored or shipped one has its recipe.

    Args:
        experiment: The model, its parameters, and the data that give its bins.
        request: Which terms are wanted.
        store: A file that is searched for terms, and rewritten after each new one so that none is
            lost.
    """
    paths = sorted(BUNDLED.glob("*.h5"))
    if store is not None and store.exists():
        paths.insert(0, store)
    known = [Discrepancy.load(path).terms for path in paths]
    recipes = {name: _recipe(name, experiment, request) for name in request.names}
    terms = {}
    for found in known:
        for name, recipe in recipes.items():
            if name in found and found[name].recipe == recipe:
                terms[name] = found[name]
    missing = [name for name in recipes if name not in terms]
    for name in missing:
        logger.info("Computing the discrepancy term '%s'", name)
        terms[name] = replace(_compute(name, experiment, request), recipe=recipes[name])
        if store is not None:
            Discrepancy(terms).save(store)
    discrepancy = Discrepancy({name: terms[name] for name in recipes})
    if store is not None and terms and not store.exists():
        discrepancy.save(store)
    return discrepancy


def _compute(name: str, experiment: Experiment, request: Request) -> Term:
    if name == "cosmology":
        return causes.cosmology(experiment, request.spreads)
    if name == "nbody":
        assert request.nbody_file is not None
        options = {"monotonic": True, **request.nbody_options}  # As in Benson (2014, appendix E).
        return causes.nbody(experiment, Forest.read(request.nbody_file, **options))
    simple = {
        "orbits": causes.orbits,
        "merging_scatter": causes.merging_scatter,
        "resolution": causes.resolution,
    }
    return simple[name](experiment)


def _recipe(name: str, experiment: Experiment, request: Request) -> dict[str, Any]:
    """All that a term depends on, as it reads back from a file."""
    roots = experiment.plan.outputs(experiment.data)
    physics = experiment.model.physics
    recipe: dict[str, Any] = {
        "bins": describe_bins(experiment.data),
        "params": dict(experiment.params),
        "forests": [asdict(experiment.forest_settings(z)) for z in roots],
        "cosmology": asdict(experiment.cosmology),
        "accuracy": asdict(experiment.model.accuracy),
        "laws": [type(law).__name__ for law in physics.laws],
        "law_files": [files.digest(path) for path in request.law_files],
    }
    if experiment.plan != RedshiftPlan():
        recipe["plan"] = [asdict(experiment.plan), [each.z_range for each in experiment.data]]
    if experiment.model.measured != WMAP9:
        recipe["measured"] = asdict(experiment.model.measured)
    if name == "cosmology":
        recipe["spreads"] = dict(request.spreads)
    if name == "nbody" and request.nbody_file is not None:
        recipe["nbody"] = [files.digest(request.nbody_file), dict(request.nbody_options)]
    return dict(json.loads(files.to_json(recipe), parse_float=_rounded))


def _rounded(text: str) -> float:
    """A number to six digits, because its last bits differ between machines."""
    return float(f"{float(text):.6g}")
