from emusam.emulator.comparison import Comparison as Comparison
from emusam.emulator.derived import learn_derived as learn_derived
from emusam.emulator.design import Design as Design, sobol_points as sobol_points
from emusam.emulator.design_files import read_design as read_design
from emusam.emulator.scaling import Scaling as Scaling
from emusam.emulator.settings import (
    DesignSettings as DesignSettings,
    EmulatorSettings as EmulatorSettings,
)
from emusam.emulator.surrogate import Surrogate as Surrogate, fit_surrogate as fit_surrogate
from emusam.emulator.validation import Validation as Validation
from emusam.emulator.vector import VectorEmulator as VectorEmulator
