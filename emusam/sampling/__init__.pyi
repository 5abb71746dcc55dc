from emusam.runtime.errors import Stopped as Stopped
from emusam.sampling.calibration import calibrate as calibrate, gaussian_problem as gaussian_problem
from emusam.sampling.control import Control as Control
from emusam.sampling.driver import sample as sample
from emusam.sampling.preparation import run_design as run_design, train as train
from emusam.sampling.problem import Evaluation as Evaluation, Problem as Problem
from emusam.sampling.result import Result as Result
from emusam.sampling.settings import EXTENDABLE as EXTENDABLE, SamplerSettings as SamplerSettings
from emusam.sampling.verdict import peek as peek
