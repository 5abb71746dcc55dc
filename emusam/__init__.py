"""Calibrate a semi-analytic galaxy formation model, exactly, at an emulator's price.

Public names are imported on first use, so that `import emusam` loads no heavy library.
"""

from emusam.runtime.lazy import lazy_names
from emusam.runtime.version import VERSION

__version__ = VERSION

_HOMES = {
    "Accuracy": "sam",
    "Analysis": "analysis",
    "Cosmology": "cosmology",
    "Emulator": "results",
    "Forest": "trees",
    "Halo": "sam",
    "InputError": "runtime.errors",
    "LogUniform": "priors",
    "MassFunction": "observations",
    "Model": "sam",
    "Normal": "priors",
    "Physics": "sam",
    "RateLaw": "sam",
    "Run": "results",
    "Uniform": "priors",
    "calibrate": "sampling",
    "load_config": "config",
    "load_dataset": "observations",
    "predict": "results",
    "read_mass_function": "observations",
    "run_inference": "jobs",
    "run_training": "jobs",
    "run_ablations": "jobs",
    "train_predictions": "jobs",
}

__all__ = sorted(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
