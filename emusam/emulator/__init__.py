"""Emulators of any model: designs, PCA, projection pursuit, a Gaussian process, validation."""

from emusam.emulator.comparison import Comparison
from emusam.emulator.derived import learn_derived
from emusam.emulator.design import Design, sobol_points
from emusam.emulator.foreign import read_design
from emusam.emulator.scaling import Scaling
from emusam.emulator.settings import DesignSettings, EmulatorSettings
from emusam.emulator.surrogate import Surrogate, fit_surrogate
from emusam.emulator.validation import Validation
from emusam.emulator.vector import VectorEmulator

__all__ = [
    "Comparison",
    "Design",
    "DesignSettings",
    "EmulatorSettings",
    "Scaling",
    "Surrogate",
    "Validation",
    "VectorEmulator",
    "fit_surrogate",
    "learn_derived",
    "read_design",
    "sobol_points",
]
